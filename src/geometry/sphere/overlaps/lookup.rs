//! Finding a value among a lattice's edges, when the last value was nearby.

/// The number of rising `edges` that are at most `value`. The search begins at `hint`, which is left at the answer.
#[inline]
pub fn count_up_to(edges: &[f64], value: f64, hint: &mut usize) -> usize {
    let near = hint.saturating_sub(4)..edges.len().min(*hint + 4);
    let is_near =
        (near.start == 0 || edges[near.start - 1] <= value) && edges.get(near.end).is_none_or(|edge| *edge > value);
    *hint = match is_near {
        true => near.start + edges[near].iter().filter(|edge| **edge <= value).count(),
        false => edges.partition_point(|edge| *edge <= value),
    };
    *hint
}
