//! The sums of a run of target pixels, which is the form in which every kernel hands over its results.

/// Few enough pixels for their sums to stay in the first-level cache.
const RUN: usize = 256;

/// Undivided sums over the source pixels that are not missing, one array for each kind.
///
/// Below, w is an overlap's weight in the matrix, and c the fraction of the target pixel that it covers. Its source
/// pixel has the value x, the pixel weight u and the variance σ². A kernel may leave alone what nobody asked for.
#[repr(align(64))]
pub struct Sums {
    /// Σ w u x
    pub totals: [f64; RUN],
    /// Σ (w u)² σ²
    pub variances: [f64; RUN],
    /// Σ c, and Σ c u
    pub covers: [[f64; RUN]; 2],
    /// Σ w, and Σ w u
    pub row_sums: [[f64; RUN]; 2],
    /// Σ w and Σ w u over collapsed source pixels alone, which have flux but no area.
    pub collapsed: [[f64; RUN]; 2],
    /// The unit in which u is counted in all of these sums. It is 1 unless pixel weights are extreme.
    pub units: [f64; RUN],
    /// The source pixels' flags, ORed.
    pub flags: [u32; RUN],
}

impl Sums {
    /// The most pixels in a run.
    pub const LEN: usize = RUN;

    /// Sums of 0, with divisors of 1.
    pub fn new() -> Box<Self> {
        Box::new(Self {
            totals: [0.0; _],
            variances: [0.0; _],
            covers: [[0.0; _]; _],
            row_sums: [[1.0; _]; _],
            collapsed: [[0.0; _]; _],
            units: [1.0; _],
            flags: [0; _],
        })
    }

    /// Cuts a row of this many pixels into runs.
    pub fn runs(pixels: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
        (0..pixels).step_by(RUN).map(move |first| first..pixels.min(first + RUN))
    }
}
