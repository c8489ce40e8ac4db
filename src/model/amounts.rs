//! The parameters that say how many individuals an event is about.

use super::checked::Model;
use super::parameter::Parameter;
use crate::error::{Result, refuse};
use crate::events::{Amount, Measure};
use crate::language::nearest;

impl Model {
    /// For each of the event table's names, the parameter that it is.
    pub fn amounts(&self) -> Result<Vec<(usize, Measure)>> {
        let known = &self.equations.definition.parameters;
        let find = |(name, measure): &(String, Measure)| {
            let Some(index) = known.iter().position(|other| other == name) else {
                let hint = nearest(name, known.iter().map(String::as_str));
                let column = measure.name();
                refuse!(
                    "events, column '{column}': '{name}' is no number, and no global parameter{hint}"
                );
            };
            Ok((index, *measure))
        };
        self.events.names.iter().map(find).collect()
    }

    /// Refuses a parameter that cannot say how many an event is about.
    pub(super) fn check_amount(&self, index: usize, measure: Measure) -> Result<()> {
        match self.parameters.get(index) {
            Some(Parameter::Constant(value)) => self.check_values(index, measure, &[*value]),
            Some(Parameter::Scheduled(schedule)) => {
                self.check_values(index, measure, schedule.values())
            }
            Some(_) => refuse!(
                "{} has a value for each node, and must be global",
                self.describe_amount(index, measure)
            ),
            None => refuse!("the model has no parameter number {index}"),
        }
    }

    pub(super) fn check_amounts(&self) -> Result<()> {
        let mut amounts = self.amounts()?.into_iter();
        amounts.try_for_each(|(index, measure)| self.check_amount(index, measure))
    }

    /// Refuses values that the parameter cannot take, as it stands for an amount.
    pub fn check_values(&self, index: usize, measure: Measure, values: &[f64]) -> Result<()> {
        match values.iter().find_map(|&value| measure.amount(value).err()) {
            Some(cause) => refuse!("{} {cause}", self.describe_amount(index, measure)),
            None => Ok(()),
        }
    }

    pub fn describe_amount(&self, index: usize, measure: Measure) -> String {
        let name = &self.equations.definition.parameters[index];
        format!("'{name}', the {} of an event,", measure.name())
    }

    /// An amount of the table, with the value of its name in `step`. `amounts` are [`Self::amounts`].
    pub(super) fn amount_in(
        &self,
        step: i64,
        amount: Amount,
        amounts: &[(usize, Measure)],
    ) -> Amount {
        let Some((name, measure)) = amount.name() else {
            return amount;
        };
        let value = self.parameters[amounts[name].0].global_value(step, self.grid());
        measure.amount(value).unwrap_or_default()
    }
}
