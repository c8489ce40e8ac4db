//! The Gregorian calendar, for days that are counted from 1 January 1970.

use chrono::{Datelike, NaiveDate};

/// A time so little before midnight, in days, is a rounding error away from it.
const SLACK: f64 = 1e-9;

fn date_of(day: f64) -> Option<NaiveDate> {
    let day = (day + SLACK).floor();
    NaiveDate::from_epoch_days((day.abs() < 1e9).then_some(day as i32)?)
}

/// A part of the date on which `day` falls, or NaN beyond the calendar's 262,000 years.
fn part_of(day: f64, part: impl Fn(NaiveDate) -> i64) -> f64 {
    date_of(day).map_or(f64::NAN, |date| part(date) as f64)
}

pub fn year(day: f64) -> f64 {
    part_of(day, |date| date.year().into())
}

pub fn month(day: f64) -> f64 {
    part_of(day, |date| date.month().into())
}

/// It is 1 on 1 January.
pub fn day_of_year(day: f64) -> f64 {
    part_of(day, |date| date.ordinal().into())
}

/// It is 0 on a Monday.
pub fn weekday(day: f64) -> f64 {
    part_of(day, |date| date.weekday().num_days_from_monday().into())
}

/// The day on which a year starts.
pub fn new_year(year: f64) -> f64 {
    let date = NaiveDate::from_yo_opt(year as i32, 1).filter(|_| year.is_finite());
    date.map_or(f64::NAN, |date| date.to_epoch_days().into())
}

/// Whether two times fall on one day.
pub fn is_same_day(first: f64, second: f64) -> bool {
    date_of(first) == date_of(second)
}
