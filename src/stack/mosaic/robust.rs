//! Statistics that stars and cosmic rays do not move.

/// The standard deviation of a normal distribution over its median absolute deviation.
pub const SIGMAS_PER_MAD: f64 = 1.4826;
/// Values further from the middle than this many standard deviations do not count towards a level.
const KEPT_SIGMAS: f64 = 3.0;
/// The middle and the spread are found from about this many values, since they only set the limits.
const SAMPLE: usize = 1024;

/// The value that this fraction of `values` lies below. The slice is reordered.
pub fn quantile(values: &mut [f64], fraction: f64) -> Option<f64> {
    let rank = ((values.len() as f64 * fraction) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The median, or for an even number of values the upper of the middle two.
pub fn median(values: &mut [f64]) -> Option<f64> {
    quantile(values, 0.5)
}

/// The mean of those finite values that are not outliers. Unlike a median, it is not held to the steps of integer data.
pub fn level(values: &[f64]) -> Option<f64> {
    // An odd step does not keep to the same few columns of a box.
    let mut sample: Vec<f64> = values.iter().step_by((values.len() / SAMPLE) | 1).copied().collect();
    let mut middle = median(&mut sample)?;
    sample.iter_mut().for_each(|value| *value = (*value - middle).abs());
    let reach = match median(&mut sample)? {
        // Most values are the same, as sparse counts are.
        0.0 => KEPT_SIGMAS * quantile(&mut sample, 0.9)?,
        deviation => KEPT_SIGMAS * SIGMAS_PER_MAD * deviation,
    };
    for _ in 0..2 {
        let (sum, count) = values.iter().fold((0.0, 0usize), |(sum, count), value| {
            let is_kept = (value - middle).abs() <= reach;
            (sum + if is_kept { value - middle } else { 0.0 }, count + usize::from(is_kept))
        });
        middle += sum / count.max(1) as f64;
    }
    Some(middle)
}
