//! The lines of an uneven axis, with a table that finds the cell of a position in about one step.

/// The axis is cut into this many equal buckets for each cell. With more, fewer buckets hold several lines, but the
/// table fills more of the cache.
const BUCKETS_PER_CELL: usize = 4;
const MOST_BUCKETS: usize = 1 << 22;

#[derive(Debug)]
pub struct Edges {
    /// The lines, between a negative and a positive infinity.
    padded: Vec<f64>,
    buckets_per_unit: f64,
    /// How many lines lie in the buckets before each.
    before: Vec<u32>,
}

impl Edges {
    pub fn new(lines: impl Iterator<Item = f64>) -> Self {
        let padded: Vec<_> = [f64::NEG_INFINITY].into_iter().chain(lines).chain([f64::INFINITY]).collect();
        let buckets = (BUCKETS_PER_CELL * padded.len()).min(MOST_BUCKETS);
        let buckets_per_unit = buckets as f64 / (padded[padded.len() - 2] - padded[1]);
        let mut edges = Self { padded, buckets_per_unit, before: vec![0; buckets + 1] };
        for line in 1..edges.padded.len() - 1 {
            let bucket = edges.bucket(edges.padded[line]);
            edges.before[bucket + 1] += 1;
        }
        (0..buckets).for_each(|bucket| edges.before[bucket + 1] += edges.before[bucket]);
        edges
    }

    #[inline(always)]
    pub fn lines(&self) -> &[f64] {
        &self.padded[1..self.padded.len() - 1]
    }

    /// Line number `index` − 1, or an infinity if there is none.
    #[inline(always)]
    pub fn padded(&self, index: usize) -> f64 {
        self.padded[index.min(self.padded.len() - 1)]
    }

    /// The bucket that holds a position. The result never falls as the position rises, whatever the rounding.
    #[inline(always)]
    fn bucket(&self, position: f64) -> usize {
        (((position - self.padded[1]) * self.buckets_per_unit) as u32 as usize).min(self.before.len() - 2)
    }

    /// The number of lines at or before `position`.
    #[inline(always)]
    pub fn up_to(&self, position: f64) -> usize {
        let bucket = self.bucket(position);
        let first = self.before[bucket] as usize;
        let end = self.before[bucket + 1] as usize;
        if end > first + 1 {
            return first + self.lines()[first..end].partition_point(|line| *line <= position);
        }
        first + usize::from((self.padded[first + 1] <= position) & (end > first))
    }
}
