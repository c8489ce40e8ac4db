//! The particles' weights, and systematic resampling.
//!
//! Kitagawa (1996), "Monte Carlo filter and smoother for non-Gaussian nonlinear state space
//! models", J. Comput. Graph. Stat. 5, 1.

/// Spares a costly function when its arguments repeat, as counts do among particles.
pub struct Memo<const N: usize>([([u64; N], f64); 256]);

impl<const N: usize> Memo<N> {
    /// No arithmetic gives this NaN, and if it did, NaN would be the answer.
    const UNSEEN: [u64; N] = [u64::MAX; N];

    pub fn new() -> Self {
        Self([(Self::UNSEEN, f64::NAN); 256])
    }

    #[inline(always)]
    pub fn get(&mut self, arguments: [f64; N], function: impl FnOnce() -> f64) -> f64 {
        let key = arguments.map(f64::to_bits);
        let mixed = key
            .iter()
            .fold(0, |mixed: u64, bits| mixed.rotate_left(21) ^ bits);
        let mixed = mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let entry = &mut self.0[(mixed >> 56) as usize];
        if entry.0 != key {
            *entry = (key, function());
        }
        entry.1
    }
}

/// Turns logarithms into weights, as shares of the largest, which is `exp(top)`.
pub fn exponentiate(logs: &mut [f64], top: f64) {
    let mut memo = Memo::new();
    for value in logs {
        let log = *value - top;
        *value = memo.get([log], || libm::exp(log));
    }
}

/// Weights of which the largest is 1.
pub struct Weights<'a> {
    values: &'a [f64],
    sum: f64,
    squares: f64,
}

impl<'a> Weights<'a> {
    pub fn new(values: &'a [f64]) -> Self {
        let add = |(sum, squares), weight: &f64| (sum + weight, squares + weight * weight);
        let (sum, squares) = values.iter().fold((0.0, 0.0), add);
        Self {
            values,
            sum,
            squares,
        }
    }

    pub fn ln_mean(&self) -> f64 {
        libm::log(self.sum / self.values.len() as f64)
    }

    pub fn effective_size(&self) -> f64 {
        self.sum * self.sum / self.squares
    }

    /// The parents of `count` children, by equally spaced points that `uniform` shifts.
    pub fn resample(&self, count: usize, uniform: f64) -> Vec<u32> {
        // Each particle marks where its children would start. One that has none is overwritten.
        let mut parents = vec![0; count + 1];
        let mut before = 0.0;
        for (weight, particle) in self.values.iter().zip(0..) {
            let start = (before / self.sum * count as f64 + uniform) as u32;
            parents[count.min(start as usize)] = particle;
            before += weight;
        }
        parents.pop();
        let mut parent = 0;
        for marked in &mut parents {
            parent = parent.max(*marked);
            *marked = parent;
        }
        parents
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_particle_has_its_share_of_the_children_rounded_up_or_down() {
        let values = [0.0, 0.3, 1.0, 0.0, 0.0, 0.01, 0.7, 0.0];
        let (weights, shifts) = (Weights::new(&values), 1000);
        let mut totals = [0.0; 8];
        for shift in 0..shifts {
            let parents = weights.resample(8, (f64::from(shift) + 0.5) / f64::from(shifts));
            for (particle, total) in (0..).zip(&mut totals) {
                let children = parents.iter().filter(|&&p| p == particle).count() as f64;
                let share = 8.0 * values[particle as usize] / 2.01;
                assert!(children == share.floor() || children == share.ceil());
                *total += (children - share) / f64::from(shifts);
            }
        }
        assert!(totals.iter().all(|bias| bias.abs() < 2e-3), "{totals:?}");
    }

    #[test]
    fn the_extreme_shifts_pick_no_impossible_particle() {
        let weights = Weights::new(&[0.0, 1.0, 0.1, 0.0]);
        for uniform in [f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0] {
            for count in [1, 4, 1000] {
                let parents = weights.resample(count, uniform);
                assert!(parents.iter().all(|parent| [1, 2].contains(parent)));
            }
        }
    }
}
