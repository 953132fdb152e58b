//! Where results go.

use crate::error::ensure;
use crate::memory::front;
use crate::{Input, Ledger, Real, Result, Size, memory};

/// Buffers of the caller's that receive a warped image and, if given, its companions.
///
/// Each holds as many planes as the input, of the target's size. A mutable slice or `Vec` converts into
/// an `Output` with no companions.
#[derive(Debug)]
#[must_use]
pub struct Output<'a, T> {
    pub(crate) values: &'a mut [T],
    pub(crate) coverage: Option<&'a mut [T]>,
    pub(crate) weights: Option<&'a mut [T]>,
    pub(crate) variance: Option<&'a mut [T]>,
    pub(crate) flags: Option<&'a mut [u32]>,
    pub(crate) fill: Option<T>,
    pub(crate) min_coverage: f64,
    pub(crate) ledger: Option<&'a mut Ledger>,
}

impl<'a, T: Real> Output<'a, T> {
    /// Receives the pixel values.
    pub fn new(values: &'a mut [T]) -> Self {
        Self {
            values,
            coverage: None,
            weights: None,
            variance: None,
            flags: None,
            fill: None,
            min_coverage: 0.0,
            ledger: None,
        }
    }

    /// Receives the fraction of each pixel, from 0 to 1, that valid source pixels cover.
    pub fn coverage(self, coverage: &'a mut [T]) -> Self {
        Self { coverage: Some(coverage), ..self }
    }

    /// Receives the weight map: the coverage, with each source pixel counted by its weight.
    pub fn weights(self, weights: &'a mut [T]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Receives Σ w²σ². Neighbouring pixels share source pixels, so their errors are correlated.
    pub fn variance(self, variance: &'a mut [T]) -> Self {
        Self { variance: Some(variance), ..self }
    }

    /// Receives the ORed quality bits.
    pub fn flags(self, flags: &'a mut [u32]) -> Self {
        Self { flags: Some(flags), ..self }
    }

    /// The value of pixels that no valid source pixel reaches. Without it, `mean` gives NaN and the others 0.
    pub fn fill(self, fill: T) -> Self {
        Self { fill: Some(fill), ..self }
    }

    /// Pixels whose coverage is less than this, from 0 to 1, are treated as not reached, and get the fill value.
    pub fn min_coverage(self, fraction: f64) -> Self {
        Self { min_coverage: fraction, ..self }
    }

    /// Has the account of this warp's flux added to it. Unlike [`Report::ledger`](crate::Report::ledger), this
    /// knows of the fill value and the least coverage.
    pub fn ledger(self, ledger: &'a mut Ledger) -> Self {
        Self { ledger: Some(ledger), ..self }
    }

    /// Room for the warped image of `values` source values.
    pub(crate) fn allocate(values: usize, source: Size, target: Size) -> Result<Vec<T>> {
        memory::zeroed((values / source.pixels()).saturating_mul(target.pixels()), "the warped image")
    }

    pub(crate) fn check(&self, input: &Input<'_, T>, planes: usize, size: Size) -> Result<()> {
        ensure!(
            self.variance.is_none() || input.variance.is_some(),
            InvalidInput,
            "output variance needs input variance"
        );
        ensure!(self.flags.is_none() || input.flags.is_some(), InvalidInput, "output flags need input flags");
        self.check_lengths(planes, size)
    }

    pub(crate) fn check_lengths(&self, planes: usize, size: Size) -> Result<()> {
        ensure!(
            (0.0..=1.0).contains(&self.min_coverage),
            InvalidInput,
            "the least coverage is {}; it must be from 0 to 1",
            self.min_coverage
        );
        let buffers = [
            ("image", Some(self.values.len())),
            ("coverage", self.coverage.as_deref().map(<[_]>::len)),
            ("weights", self.weights.as_deref().map(<[_]>::len)),
            ("variance", self.variance.as_deref().map(<[_]>::len)),
            ("flags", self.flags.as_deref().map(<[_]>::len)),
        ];
        for (name, found) in buffers.into_iter().filter_map(|(name, found)| Some((name, found?))) {
            Self::check_length(name, found, planes, size)?;
        }
        Ok(())
    }

    pub(crate) fn check_length(name: &str, found: usize, planes: usize, size: Size) -> Result<()> {
        ensure!(
            found == planes.saturating_mul(size.pixels()),
            ShapeMismatch,
            "the output {name} has {found} values, but should hold {planes} plane(s) of {size}"
        );
        Ok(())
    }

    /// The same buffers for a shorter time, so that they can be used again.
    pub fn reborrow(&mut self) -> Output<'_, T> {
        Output {
            values: self.values,
            coverage: self.coverage.as_deref_mut(),
            weights: self.weights.as_deref_mut(),
            variance: self.variance.as_deref_mut(),
            flags: self.flags.as_deref_mut(),
            fill: self.fill,
            min_coverage: self.min_coverage,
            ledger: self.ledger.as_deref_mut(),
        }
    }

    /// Whether the result depends on how much of each pixel is covered, whatever the weighting.
    pub(crate) fn needs_coverage(&self) -> bool {
        self.coverage.is_some() || self.weights.is_some() || self.fill.is_some() || self.min_coverage > 0.0
    }
}

/// Consecutive target pixels that can be dealt out to threads.
pub(crate) trait Pixels: Send + Sized {
    /// Gives up the first `count` pixels.
    fn split_front(&mut self, count: usize) -> Self;
}

impl<T: Real> Pixels for Output<'_, T> {
    fn split_front(&mut self, count: usize) -> Self {
        Self {
            values: front(&mut self.values, count),
            coverage: self.coverage.as_mut().map(|values| front(values, count)),
            weights: self.weights.as_mut().map(|values| front(values, count)),
            variance: self.variance.as_mut().map(|values| front(values, count)),
            flags: self.flags.as_mut().map(|values| front(values, count)),
            fill: self.fill,
            min_coverage: self.min_coverage,
            ledger: None,
        }
    }
}

impl<'a, T: Real, V: AsMut<[T]> + ?Sized> From<&'a mut V> for Output<'a, T> {
    fn from(values: &'a mut V) -> Self {
        Self::new(values.as_mut())
    }
}
