//! Making the ledger of a GPU's matrix balance in f64.
//!
//! The device's shares of a pixel sum to exactly 1. But where a pixel lies across the target's rim, the part that is
//! inside is only as accurate as f32. The survey knows that part in f64, so those pixels' weights are scaled to it.

use std::collections::HashMap;

use crate::gpu::measure::Plan;
use crate::matrix::Csr;
use crate::report::Run;

/// Rescales the weights of the pixels across the rim. `outside` is the survey's list of losses under a forward
/// transform.
pub fn settle_rim(csr: &mut Csr<f64>, plan: &Plan<'_>, outside: &[Run]) {
    let [source, target] = plan.geometry.sizes();
    let margin = plan.widest_pixel().ceil() as usize + 1;
    let near_rim = (0..target.height).flat_map(|y| {
        let is_inner_row = y >= margin && y + margin < target.height && 2 * margin < target.width;
        let gap = if is_inner_row { margin..target.width - margin } else { 0..0 };
        (0..gap.start).chain(gap.end..target.width).map(move |x| y * target.width + x)
    });
    // The entries of pixels across the rim, each with the fraction of its pixel that is inside.
    let mut entries = Vec::new();
    let mut sums: HashMap<u32, f64> = HashMap::new();
    for entry in near_rim.flat_map(|row| csr.entries(row)) {
        let column = csr.columns[entry];
        let pixel = column as usize;
        let run = outside[..outside.partition_point(|run| run.start <= column)].last();
        if let Some(run) = run.filter(|run| run.pixels().contains(&pixel))
            && !plan.is_for_host(pixel % source.width, pixel / source.width)
        {
            *sums.entry(column).or_default() += csr.values[entry];
            entries.push((entry, 1.0 - run.fraction));
        }
    }
    for (entry, inside) in entries {
        let sum = sums[&csr.columns[entry]];
        if sum > 0.0 {
            csr.values[entry] *= inside / sum;
        }
    }
}
