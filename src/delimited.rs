//! A short cut for delimited text in which every line is a full row of plain cells.
//!
//! Python's `csv` module defines what is read, and takes whatever this declines.

use rustc_hash::FxHashMap;

/// A longer cell would make the table of its column's distinct cells too wide.
pub const MAX_CELL_BYTES: usize = 64;
/// One call stops at about this many cells, and this many distinct ones, which bounds its memory.
pub const MAX_CELLS: usize = 1 << 24;
pub const MAX_DISTINCT: usize = 1 << 20;
const LINES_AT_ONCE: usize = 64;

/// A column as codes into its distinct cells.
#[derive(Debug, Default)]
pub struct CodedCells<'a> {
    pub codes: Vec<i32>,
    pub cells: Vec<&'a [u8]>,
    /// Short cells are held in the table itself, which saves a miss of the cache for each.
    code_of_short: FxHashMap<[u64; 3], i32>,
    code_of_long: FxHashMap<&'a [u8], i32>,
}

impl<'a> CodedCells<'a> {
    fn extend(&mut self, cells: impl Iterator<Item = &'a [u8]> + Clone) {
        // With the keys at hand, the processor overlaps the lookups' waits for memory.
        let keys = Vec::from_iter(cells.clone().map(short_key));
        for (cell, key) in cells.zip(keys) {
            let new = || {
                self.cells.push(cell);
                self.cells.len() as i32 - 1
            };
            self.codes.push(*match key {
                Some(key) => self.code_of_short.entry(key).or_insert_with(new),
                None => self.code_of_long.entry(cell).or_insert_with(new),
            });
        }
    }
}

/// A cell of under 24 bytes, with its length in the last.
fn short_key(cell: &[u8]) -> Option<[u64; 3]> {
    let mut bytes = [0; 24];
    bytes[..23].get_mut(..cell.len())?.copy_from_slice(cell);
    bytes[23] = cell.len() as u8;
    Some(bytemuck::cast(bytes))
}

/// The cell that starts `text`, without its quotes, and the text from the byte that ends it.
fn first_cell(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    if let [b'"', quoted @ ..] = text {
        let end = quoted
            .iter()
            .position(|byte| matches!(byte, b'"' | b'\n'))?;
        return (quoted[end] == b'"').then(|| (&quoted[..end], &quoted[end + 1..]));
    }
    let is_end = |&byte: &u8| byte == separator || matches!(byte, b'"' | b'\n');
    let (cell, rest) = text.split_at(text.iter().position(is_end)?);
    // Several spaces are one separator.
    (separator != b' ' || !cell.is_empty()).then_some((cell, rest))
}

/// Cuts the line that starts `text` into `row`, unless it is not plain, or may be blank.
fn cut_line<'a>(mut text: &'a [u8], separator: u8, row: &mut [&'a [u8]]) -> Option<&'a [u8]> {
    let width = row.len();
    for (index, slot) in row.iter_mut().enumerate() {
        let (cell, rest) = first_cell(text, separator)?;
        let end = if index + 1 == width { b'\n' } else { separator };
        text = rest
            .strip_prefix(&[end])
            .filter(|_| cell.len() <= MAX_CELL_BYTES)?;
        *slot = cell;
    }
    let mut starts = row.iter().filter_map(|cell| cell.first());
    starts
        .any(|&byte| byte > b' ' && byte.is_ascii())
        .then_some(text)
}

/// Cuts lines into `width` columns while they are plain, and tells how many bytes they had.
pub fn cut(text: &[u8], separator: u8, width: usize) -> (Vec<CodedCells<'_>>, usize) {
    let mut columns = Vec::from_iter((0..width).map(|_| CodedCells::default()));
    let (mut rest, mut cells) = (text, vec![&text[..0]; LINES_AT_ONCE * width]);
    loop {
        let mut lines = 0;
        for row in cells.chunks_mut(width) {
            let Some(next) = cut_line(rest, separator, row) else {
                break;
            };
            (rest, lines) = (next, lines + 1);
        }
        for (index, column) in columns.iter_mut().enumerate() {
            column.extend(cells[index..].iter().step_by(width).take(lines).copied());
        }
        let distinct: usize = columns.iter().map(|column| column.cells.len()).sum();
        let is_full = distinct >= MAX_DISTINCT || columns[0].codes.len() * width >= MAX_CELLS;
        if is_full || lines < LINES_AT_ONCE {
            return (columns, text.len() - rest.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_rows_become_codes_into_distinct_cells() {
        let (columns, _) = cut(b"7;\"a;b\"\n;x\n7;\"x\"\n", b';', 2);
        assert_eq!(
            (&columns[0].codes, &columns[0].cells),
            (&vec![0, 1, 0], &vec![&b"7"[..], b""])
        );
        assert_eq!(
            (&columns[1].codes, &columns[1].cells),
            (&vec![0, 1, 1], &vec![&b"a;b"[..], b"x"])
        );
    }

    #[test]
    fn any_other_row_is_declined() {
        let long = format!("1,{}", "x".repeat(MAX_CELL_BYTES + 1));
        for row in [
            "1",
            "1,2,3",
            ",",
            " ,\u{a0}",
            "1,a\"b",
            "1,\"a\"b",
            "1,\"a\nb\"",
            "1,\"a\"\"b\"",
            &long,
        ] {
            let text = format!("1,2\n{row}\n3,4\n");
            assert_eq!(cut(text.as_bytes(), b',', 2).1, 4, "{row}");
        }
        assert_eq!(cut(b"1  2\n", b' ', 3).1, 0);
    }
}
