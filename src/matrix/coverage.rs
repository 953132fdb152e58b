//! What a stored matrix needs, besides its weights, to give the coverage under any mask.

/// Entry k, in row r and column c, covers `row[r] × weight[k] × column[c]` of its target pixel, or
/// `entry[k]` where the weights are not proportional to areas. An empty vector stands for ones.
#[derive(Default)]
pub struct CoverageFactors {
    pub row: Vec<f64>,
    pub column: Vec<f64>,
    pub entry: Vec<f64>,
}

impl CoverageFactors {
    /// An entry's coverage, short of its row's factor.
    #[inline(always)]
    pub fn of_entry(&self, entry: usize, column: usize, weight: f64) -> f64 {
        self.entry
            .get(entry)
            .copied()
            .unwrap_or_else(|| self.column.get(column).map_or(weight, |factor| weight * factor))
    }

    #[inline(always)]
    pub fn of_row(&self, row: usize) -> f64 {
        self.row.get(row).copied().unwrap_or(1.0)
    }
}
