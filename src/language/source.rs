//! A piece of model text, and errors that point into it.

use std::borrow::Cow;
use std::fmt::Display;

use crate::error::Error;

/// How much of a long line an error shows on each side of the caret.
const SHOWN: usize = 60;

/// A line or an expression, without subscripts.
#[derive(Clone, Copy)]
pub struct SourceText<'a> {
    /// What the text is to the user, such as "transitions[2]".
    pub context: &'a str,
    pub text: &'a str,
    /// What the user wrote, if strata made this text of it.
    origin: Option<&'a Origin<'a>>,
}

/// A line with subscripts, and where its parts went in one of the lines that it stands for.
pub struct Origin<'a> {
    pub written: &'a str,
    /// Such as "age = child, stage = 2".
    pub levels: String,
    pub parts: Vec<Part>,
}

/// Where a part starts in the flat text and in the written one.
pub struct Part {
    pub flat: u32,
    pub written: u32,
    /// Whether it is the same in both.
    pub is_copy: bool,
}

/// What a [`SourceText`] borrows.
pub struct Line<'a> {
    pub context: String,
    pub text: Cow<'a, str>,
    pub origin: Option<Origin<'a>>,
}

impl<'a> Line<'a> {
    /// A line that has no subscripts to expand.
    pub fn plain(context: String, text: &'a str) -> Self {
        Self {
            context,
            text: text.into(),
            origin: None,
        }
    }

    pub fn source(&self) -> SourceText<'_> {
        SourceText {
            context: &self.context,
            text: &self.text,
            origin: self.origin.as_ref(),
        }
    }
}

impl<'a> SourceText<'a> {
    pub fn new(context: &'a str, text: &'a str) -> Self {
        Self {
            context,
            text,
            origin: None,
        }
    }

    /// What the user wrote, and the place in it of the byte `at`.
    fn written(&self, at: usize) -> (&'a str, usize) {
        let Some(Origin { written, parts, .. }) = self.origin else {
            return (self.text, at);
        };
        let part = &parts[parts.partition_point(|part| part.flat as usize <= at) - 1];
        let within = usize::from(part.is_copy) * (at - part.flat as usize);
        (written, part.written as usize + within)
    }

    /// `text`, with the levels for which this line stands.
    fn with_levels(&self, text: &str) -> String {
        match self.origin {
            Some(Origin { levels, .. }) if !levels.is_empty() => format!("{text} (for {levels})"),
            _ => text.into(),
        }
    }

    /// The whole line, as a message quotes it.
    pub fn quoted(&self) -> String {
        self.with_levels(self.written(0).0.trim())
    }

    /// The place of the line, and its text from the byte `first` through the bracket at `last`.
    pub fn excerpt(&self, first: usize, last: usize) -> String {
        let ((text, first), (_, last)) = (self.written(first), self.written(last));
        let mut characters = text[first..=last].chars();
        let shown = String::from_iter(characters.by_ref().take(2 * SHOWN));
        let more = characters.next().map_or("", |_| "...");
        format!("{shown}{more} in {}", self.with_levels(self.context))
    }

    /// An error with a caret under the byte `at`.
    pub fn error(&self, at: usize, cause: impl Display) -> Error {
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let (text, at) = self.written(at);
        let (before, after) = text.split_at(at);
        let hidden = before.chars().count().saturating_sub(SHOWN);
        let mut line = String::from(if hidden > 0 { "..." } else { "" });
        line.extend(before.chars().skip(hidden).map(printable));
        let indent = " ".repeat(line.chars().count());
        line.extend(after.chars().take(SHOWN).map(printable));
        if after.chars().nth(SHOWN).is_some() {
            line.push_str("...");
        }
        let context = self.with_levels(self.context);
        Error::Input(format!("{context}: {cause}\n    {line}\n    {indent}^"))
    }
}

/// A hint that names the known name closest to a mistyped one, or nothing if none is known.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let folded = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let wanted = folded(name);
    let likeness = |known: &str| strsim::normalized_damerau_levenshtein(&wanted, &folded(known));
    known
        .into_iter()
        .map(|known| (likeness(known), known))
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))
        .map_or_else(String::new, |(likeness, known)| match likeness >= 0.5 {
            true => format!("; did you mean '{known}'?"),
            false => format!("; the nearest known name is '{known}'"),
        })
}
