//! Where the flux went.

/// Where an image's flux went. Under `flux` and `hemipixel`,
/// `flux_in = flux_out + flux_outside + flux_unmapped + flux_trimmed + flux_rejected` to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Ledger {
    /// The sum of the valid source pixels.
    pub flux_in: f64,
    /// The sum of the finite target pixels.
    pub flux_out: f64,
    /// The flux that fell outside the target. For a backward transform this is all the flux that did not arrive.
    pub flux_outside: f64,
    /// The flux of pixels with a corner that has no image.
    pub flux_unmapped: f64,
    /// The flux that reached target pixels which were then emptied for having less than the minimum coverage.
    pub flux_trimmed: f64,
    /// The flux that a mosaic's `clip` left out, or its `median` made no use of.
    pub flux_rejected: f64,
    /// The sum of the valid source pixels' magnitudes.
    pub(crate) magnitude: f64,
    /// Whether any source pixel is at least partly outside the target, and whether any is unmapped. The fluxes cannot
    /// tell this, since such a pixel may have the value 0.
    pub(crate) loses_pixels: [bool; 2],
}

impl Ledger {
    /// The paper's δ, (in − out) / in. Where positive and negative pixels cancel to within 1e-6 of
    /// their magnitudes, the sum of those magnitudes is the divisor. An empty image gives 0.
    pub fn delta(&self) -> f64 {
        let divisor = if self.flux_in.abs() > 1e-6 * self.magnitude { self.flux_in } else { self.magnitude };
        if divisor == 0.0 { 0.0 } else { (self.flux_in - self.flux_out) / divisor }
    }
}

/// The ledgers of planes or frames add up to the ledger of the whole.
impl std::ops::AddAssign for Ledger {
    fn add_assign(&mut self, other: Self) {
        self.flux_in += other.flux_in;
        self.flux_out += other.flux_out;
        self.flux_outside += other.flux_outside;
        self.flux_unmapped += other.flux_unmapped;
        self.flux_trimmed += other.flux_trimmed;
        self.flux_rejected += other.flux_rejected;
        self.magnitude += other.magnitude;
        self.loses_pixels = [0, 1].map(|kind| self.loses_pixels[kind] || other.loses_pixels[kind]);
    }
}

impl Ledger {
    /// Counts the unexplained flux as lost. Under a profile, a pixel cut by the target's rim loses more or less than
    /// its share by area, and that difference is all that is unexplained. If no pixel is cut, the ledger is left as it
    /// is, so that a real error would still show.
    pub(crate) fn settle_cut_pixels(&mut self) {
        let difference = self.unexplained();
        match self.loses_pixels {
            [true, _] => self.flux_outside += difference,
            [false, true] => self.flux_unmapped += difference,
            [false, false] => {}
        }
    }

    /// The part of `flux_in` that none of the other terms accounts for.
    pub(crate) fn unexplained(&self) -> f64 {
        self.flux_in - self.flux_out - self.flux_outside - self.flux_unmapped - self.flux_trimmed - self.flux_rejected
    }
}
