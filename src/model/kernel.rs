//! Spread between all pairs of nodes, at a rate that falls with their distance.

use super::checked::Model;
use super::exogenous::infectable;
use super::kernel_curve::KernelCurve;
use crate::error::{Error, Result, refuse};
use crate::language::{Compiler, Reads, TermId};

/// In each step, node `i` exposes node `j` a Poisson number of times, with the mean
/// `dt * infectivity_i * susceptibility_j * kernel`.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub kernel: String,
    pub infectivity: String,
    pub susceptibility: String,
    /// The name of the transitions that an exposure follows.
    pub transition: String,
}

impl Kernel {
    /// What messages call the two terms of [`Self::compile`].
    pub const FACTORS: [&str; 2] = ["infectivity", "susceptibility"];

    /// The curve and the factors of the kernel of this name.
    pub fn compile(
        &self,
        name: &str,
        model: &Model,
        compiler: &mut Compiler,
    ) -> Result<(KernelCurve, [TermId; 2])> {
        let what = format!("kernel '{name}'");
        let root = compiler.expression(&what, &self.kernel, Reads::Kernel)?;
        let curve = KernelCurve::new(&compiler.terms, root);
        let is_global = |curve: &KernelCurve| {
            curve
                .given()
                .iter()
                .all(|&id| model.is_shared(&compiler.terms, id))
        };
        let Some(curve) = curve.filter(is_global) else {
            refuse!(
                "{what}: '{}' may read only distance and global parameters. What differs between \
                 nodes goes in the infectivity or the susceptibility",
                self.kernel
            );
        };
        let mut factor = |k: usize, text| {
            compiler.expression(&format!("{what}, {}", Self::FACTORS[k]), text, Reads::Node)
        };
        Ok((
            curve,
            [
                factor(0, &self.infectivity)?,
                factor(1, &self.susceptibility)?,
            ],
        ))
    }

    pub(super) fn check(&self, name: &str, model: &Model, compiler: &mut Compiler) -> Result<()> {
        let Some(coordinates) = &model.coordinates else {
            refuse!(
                "kernel '{name}' needs to know where the nodes are: give the model coordinates="
            );
        };
        infectable(&model.equations, &self.transition)
            .map_err(|error| Error::Input(format!("kernel '{name}': {error}")))?;
        let (curve, factors) = self.compile(name, model, compiler)?;
        let constant = |&id: &TermId| model.constant(&compiler.terms, id);
        for (value, what) in factors.iter().map(constant).zip(Self::FACTORS) {
            if let Some(cause) = value.and_then(|value| Self::objection(name, what, value)) {
                refuse!("{cause}");
            }
        }
        let Some(given) = curve
            .given()
            .iter()
            .map(constant)
            .collect::<Option<Vec<_>>>()
        else {
            return Ok(());
        };
        curve
            .check(&given, coordinates)
            .map_err(|cause| Error::Input(self.describe(name, &cause)))
    }

    /// What is wrong with the value of a factor, if anything.
    #[inline]
    pub fn objection(name: &str, what: &str, value: f64) -> Option<String> {
        (!(0.0..f64::INFINITY).contains(&value)).then(|| {
            format!("kernel '{name}': the {what} is {value}, and must be finite and not negative")
        })
    }

    /// A message about the curve.
    pub fn describe(&self, name: &str, cause: &str) -> String {
        format!("kernel '{name}': '{}' {cause}", self.kernel)
    }
}
