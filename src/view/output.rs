//! Where results go.

use std::marker::PhantomData;
use std::ops::Range;

use super::{Plane, Source, Stretch, ViewMut, ViewShape, check_fits_f32};
use crate::error::ensure;
use crate::{Ledger, Precision, Real, Rect, Result};

/// Buffers of the caller's that receive a warped image and, if given, its companions.
///
/// Each holds as many planes as the input, of the target's size. A [`ViewMut`] converts into an `Output` with no
/// companions. So does a mutable slice or `Vec`, which is filled plane by plane.
///
/// ```
/// use fluxwarp::{Geometry, Ledger, Options, Output, Size, Transform};
///
/// let shift = Transform::affine([1.0, 0.0, 0.25, 0.0, 1.0, 0.0])?;
/// let geometry = Geometry::new(shift, Size::new(1, 1), Size::new(2, 1))?;
/// let (mut image, mut coverage, mut ledger) = ([0.0; 2], [0.0; 2], Ledger::default());
/// let output = Output::new(&mut image).coverage(&mut coverage).min_coverage(0.5).fill(-1.0).ledger(&mut ledger);
/// fluxwarp::warp_into(&[8.0], output, &geometry, &Options::new())?;
/// assert_eq!((image, coverage, ledger.flux_trimmed), ([6.0, -1.0], [0.75, 0.25], 2.0));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Output<'a, T> {
    pub(crate) outputs: Outputs<'a>,
    pub(crate) ledger: Option<&'a mut Ledger>,
    pub(crate) opaque: Option<f64>,
    results: PhantomData<&'a mut [T]>,
}

/// The buffers of an [`Output`], whatever their type, or the same stretch of each.
#[derive(Debug)]
pub struct Outputs<'a> {
    pub values: Stretch<'a>,
    pub coverage: Option<Stretch<'a>>,
    pub weights: Option<Stretch<'a>>,
    pub variance: Option<Stretch<'a>>,
    pub flags: Option<Stretch<'a>>,
    pub fill: Option<f64>,
    pub min_coverage: f64,
}

impl<'a, T: Real> Output<'a, T> {
    /// Receives the pixel values.
    pub fn new(values: &'a mut [T]) -> Self {
        ViewMut::flat(values).into()
    }

    /// Receives the fraction of each pixel, from 0 to 1, that valid source pixels cover.
    pub fn coverage(self, coverage: &'a mut [T]) -> Self {
        self.coverage_view(ViewMut::flat(coverage))
    }

    /// Receives the weight map: the coverage, with each source pixel counted by its weight.
    pub fn weights(self, weights: &'a mut [T]) -> Self {
        self.weights_view(ViewMut::flat(weights))
    }

    /// Receives Σ w²σ². Neighbouring pixels share source pixels, so their errors are correlated.
    pub fn variance(self, variance: &'a mut [T]) -> Self {
        self.variance_view(ViewMut::flat(variance))
    }

    /// Receives the ORed quality bits.
    pub fn flags(self, flags: &'a mut [u32]) -> Self {
        self.flags_view(ViewMut::flat(flags))
    }

    /// [`coverage`](Self::coverage) in any layout.
    pub fn coverage_view(mut self, coverage: ViewMut<'a, T>) -> Self {
        self.outputs.coverage = Some(coverage.into());
        self
    }

    /// [`weights`](Self::weights) in any layout.
    pub fn weights_view(mut self, weights: ViewMut<'a, T>) -> Self {
        self.outputs.weights = Some(weights.into());
        self
    }

    /// [`variance`](Self::variance) in any layout.
    pub fn variance_view(mut self, variance: ViewMut<'a, T>) -> Self {
        self.outputs.variance = Some(variance.into());
        self
    }

    /// [`flags`](Self::flags) in any layout.
    pub fn flags_view(mut self, flags: ViewMut<'a, u32>) -> Self {
        self.outputs.flags = Some(flags.into());
        self
    }

    /// The value of pixels that no valid source pixel reaches. Without it, `mean` gives NaN and the others 0.
    pub fn fill(mut self, fill: T) -> Self {
        self.outputs.fill = Some(fill.into());
        self
    }

    /// Pixels whose coverage is less than this, from 0 to 1, are treated as not reached, and get the fill value.
    pub fn min_coverage(mut self, fraction: f64) -> Self {
        self.outputs.min_coverage = fraction;
        self
    }

    /// Adds this warp's flux to `ledger`. Unlike [`Report::ledger`](crate::Report::ledger), this knows of the fill
    /// value, the least coverage and how a picture is encoded.
    pub fn ledger(self, ledger: &'a mut Ledger) -> Self {
        Self { ledger: Some(ledger), ..self }
    }

    /// The value of an opaque pixel's alpha, if it is not to be the input's [`white`](crate::Input::white).
    pub fn opaque(self, value: f64) -> Self {
        Self { opaque: Some(value), ..self }
    }

    /// The same buffers for a shorter time, so that they can be used again.
    pub fn reborrow(&mut self) -> Output<'_, T> {
        Output {
            outputs: self.outputs.reborrow(),
            ledger: self.ledger.as_deref_mut(),
            opaque: self.opaque,
            results: PhantomData,
        }
    }
}

impl Outputs<'_> {
    pub fn precision(&self) -> Precision {
        self.values.sample_type().precision()
    }

    /// Checks that each buffer has this size and as many planes.
    pub fn expect(&mut self, shape: ViewShape) -> Result<()> {
        let least = self.min_coverage;
        ensure!((0.0..=1.0).contains(&least), InvalidInput, "the least coverage is {least}; it must be from 0 to 1");
        let buffers = [
            ("image", Some(&mut self.values)),
            ("coverage", self.coverage.as_mut()),
            ("weights", self.weights.as_mut()),
            ("variance", self.variance.as_mut()),
            ("flags", self.flags.as_mut()),
        ];
        for (name, buffer) in buffers {
            let Some(buffer) = buffer else { continue };
            let given = buffer.as_view().describe();
            buffer.set_size(shape.size);
            ensure!(
                buffer.shape().size == shape.size && buffer.shape().planes() == shape.planes(),
                ShapeMismatch,
                "the output {name} has {given}, but should hold {} plane(s) of {}",
                shape.planes(),
                shape.size
            );
        }
        Ok(())
    }

    /// Checks that the input has what is asked for, and that the buffers' type can hold it.
    pub fn check_against(&self, source: &Source<'_>, planes: &[Plane<'_>]) -> Result<()> {
        ensure!(self.variance.is_none() || source.has_variance(), InvalidInput, "output variance needs input variance");
        ensure!(self.flags.is_none() || source.has_flags(), InvalidInput, "output flags need input flags");
        let results = [
            ("the image", true),
            ("the weight map", self.weights.is_some()),
            ("the variance", self.variance.is_some()),
        ];
        let are_wide = planes[0].are_wide();
        let narrowed: Vec<usize> = (0..3).filter(|which| results[*which].1 && are_wide[*which]).collect();
        if self.precision() == Precision::F32 && !narrowed.is_empty() {
            let largest: Vec<_> = planes.iter().map(Plane::largest).collect();
            for which in narrowed {
                check_fits_f32(results[which].0, largest.iter().map(|own| own[which]).fold(0.0, f64::max))?;
            }
        }
        Ok(())
    }

    /// Whether the result depends on how much of each pixel is covered, whatever the weighting.
    pub fn needs_coverage(&self) -> bool {
        self.coverage.is_some() || self.weights.is_some() || self.fill.is_some() || self.min_coverage > 0.0
    }

    pub fn crop(&mut self, part: Rect) -> Result<Outputs<'_>> {
        Ok(Outputs {
            values: self.values.crop(part)?,
            coverage: self.coverage.as_mut().map(|stretch| stretch.crop(part)).transpose()?,
            weights: self.weights.as_mut().map(|stretch| stretch.crop(part)).transpose()?,
            variance: self.variance.as_mut().map(|stretch| stretch.crop(part)).transpose()?,
            flags: self.flags.as_mut().map(|stretch| stretch.crop(part)).transpose()?,
            fill: self.fill,
            min_coverage: self.min_coverage,
        })
    }

    /// A range of the pixels of these buffers, counted from their first.
    #[inline]
    pub fn part(&mut self, pixels: Range<usize>) -> Outputs<'_> {
        Outputs {
            values: self.values.part(&pixels),
            coverage: self.coverage.as_mut().map(|stretch| stretch.part(&pixels)),
            weights: self.weights.as_mut().map(|stretch| stretch.part(&pixels)),
            variance: self.variance.as_mut().map(|stretch| stretch.part(&pixels)),
            flags: self.flags.as_mut().map(|stretch| stretch.part(&pixels)),
            fill: self.fill,
            min_coverage: self.min_coverage,
        }
    }

    pub fn reborrow(&mut self) -> Outputs<'_> {
        self.part(0..usize::MAX)
    }
}

/// Consecutive target pixels, in one or more planes, that can be dealt out to threads.
pub trait Pixels: Send + Sized {
    /// Splits off and returns the first `count` pixels.
    fn split_front(&mut self, count: usize) -> Self;

    /// Splits off a band of this many rows, and returns the rows of each of its tiles.
    fn deal_rows(&mut self, height: usize, widths: impl Iterator<Item = usize> + Clone) -> Vec<Vec<Self>> {
        let mut tiles: Vec<Vec<Self>> = widths.clone().map(|_| Vec::with_capacity(height)).collect();
        for _ in 0..height {
            widths.clone().zip(&mut tiles).for_each(|(width, rows)| rows.push(self.split_front(width)));
        }
        tiles
    }
}

impl Pixels for Outputs<'_> {
    fn split_front(&mut self, count: usize) -> Self {
        Self {
            values: self.values.split_front(count),
            coverage: self.coverage.as_mut().map(|stretch| stretch.split_front(count)),
            weights: self.weights.as_mut().map(|stretch| stretch.split_front(count)),
            variance: self.variance.as_mut().map(|stretch| stretch.split_front(count)),
            flags: self.flags.as_mut().map(|stretch| stretch.split_front(count)),
            fill: self.fill,
            min_coverage: self.min_coverage,
        }
    }
}

impl<P: Send> Pixels for &mut [P] {
    fn split_front(&mut self, count: usize) -> Self {
        crate::memory::front(self, count)
    }
}

impl<A: Pixels, B: Pixels> Pixels for (A, B) {
    fn split_front(&mut self, count: usize) -> Self {
        (self.0.split_front(count), self.1.split_front(count))
    }
}

impl<'a, T: Real> From<ViewMut<'a, T>> for Output<'a, T> {
    fn from(values: ViewMut<'a, T>) -> Self {
        let outputs = Outputs {
            values: values.into(),
            coverage: None,
            weights: None,
            variance: None,
            flags: None,
            fill: None,
            min_coverage: 0.0,
        };
        Self { outputs, ledger: None, opaque: None, results: PhantomData }
    }
}

impl<'a, T: Real, V: AsMut<[T]> + ?Sized> From<&'a mut V> for Output<'a, T> {
    fn from(values: &'a mut V) -> Self {
        Self::new(values.as_mut())
    }
}
