//! Coordinates that are only defined up to whole periods, as angles are.

/// The length of each axis's period, if it has one.
pub type Periods = [Option<f64>; 2];

/// `point`, moved by whole periods to within half of one from `reference`. A NaN reference leaves it alone.
#[inline(always)]
pub fn nearest_copy(point: [f64; 2], reference: [f64; 2], periods: Periods) -> [f64; 2] {
    let nearest = |value: f64, reference: f64, period: f64| {
        let turns = (value - reference) / period;
        if turns.abs() > 0.5 + 1e-9 { value - turns.round_ties_even() * period } else { value }
    };
    [0, 1].map(|axis| periods[axis].map_or(point[axis], |period| nearest(point[axis], reference[axis], period)))
}
