//! The variance of a sum of target pixels.
//!
//! Neighbouring target pixels draw on the same source pixels, so their errors are not independent, and their variances
//! do not add up. The source's errors are independent. Each source pixel's whole weight in the sum is therefore added
//! up before it is squared.

use super::Warp;
use crate::cpu::profile::{Fit, Overlap, place_of};
use crate::error::ensure;
use crate::matrix::{Entries, with_csr};
use crate::view::Plane;
use crate::{Input, Profile, Real, Rect, Result, Size, Weighting, memory};

const PURPOSE: &str = "the variance of apertures";

/// At an aperture's rim, some of a pixel's neighbours lie outside. With all covariances, the error of a radius of 3 source
/// pixels would be up to 14% too large. With this share it is under 10%, and that of a large aperture at most 5% too small.
const COVARIANCE_SHARE: f64 = 0.9;

/// A weighted sum of target pixels, such as a star's aperture. Negative weights take off an annulus of sky.
#[derive(Clone, Debug, PartialEq)]
pub struct Aperture {
    pixels: Rect,
    weights: Vec<f64>,
}

impl Aperture {
    /// `weights` has one number for each of these pixels of the target, row by row.
    pub fn new(pixels: Rect, weights: Vec<f64>) -> Result<Self> {
        let (count, size) = (weights.len(), pixels.size());
        ensure!(
            size.width.checked_mul(size.height) == Some(count),
            ShapeMismatch,
            "an aperture of {size} pixels has {count} weights"
        );
        ensure!(weights.iter().all(|weight| weight.is_finite()), InvalidInput, "an aperture's weights must be finite");
        Ok(Self { pixels, weights })
    }

    pub(crate) fn pixels(&self) -> Rect {
        self.pixels
    }

    pub(crate) fn check(&self, target: Size) -> Result<()> {
        let pixels = self.pixels;
        let fits = pixels.is_empty() || pixels.lies_in(target);
        ensure!(fits, ShapeMismatch, "the aperture over {pixels:?} leaves the target of {target}");
        Ok(())
    }

    /// Each pixel that counts, by its index within `outer`, with its weight.
    pub(crate) fn terms(&self, outer: Rect) -> impl Iterator<Item = (usize, f64)> {
        let places = self.pixels.rows().flat_map(move |y| self.pixels.columns().map(move |x| outer.index(x, y)));
        places.zip(self.weights.iter().copied()).filter(|(_, weight)| *weight != 0.0)
    }
}

impl Warp {
    /// The exact variance of each aperture's sum over the warped image: all the apertures of the first plane, then those
    /// of the next. The input needs a variance. Its mask and weights count as they do in [`apply`](Self::apply).
    ///
    /// ```
    /// use fluxwarp::{Aperture, Geometry, Input, Options, Rect, Size, Transform, Warp};
    ///
    /// // Each half of a pixel has a quarter of its variance, but the two halves together have all of it.
    /// let (source, target) = (Size::new(1, 1), Size::new(2, 1));
    /// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
    /// let apertures = [Aperture::new(Rect::new(0..1, 0..1), vec![1.0])?, Aperture::new(Rect::whole(target), vec![1.0; 2])?];
    /// assert_eq!(warp.aperture_variance(Input::new(&[100.0]).variance(&[8.0]), &apertures)?, [2.0, 8.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn aperture_variance<'a, T: Real>(
        &self,
        input: impl Into<Input<'a, T>>,
        apertures: &[Aperture],
    ) -> Result<Vec<f64>> {
        let (source, target) = (input.into().source, self.target_size());
        source.refuse_encoding("the variance of an aperture")?;
        apertures.iter().try_for_each(|aperture| aperture.check(target))?;
        let mut variances = Vec::new();
        for plane in &source.planes(self.source_size())? {
            let mut errors = SourceErrors::new(self, plane)?;
            for aperture in apertures {
                let divided = |(row, weight): (usize, f64)| (row, weight / errors.divisor(row));
                let terms: Vec<_> = aperture.terms(Rect::whole(target)).map(divided).collect();
                variances.push(errors.variance_of_sum(&terms));
            }
        }
        Ok(variances)
    }
}

/// The errors of one plane's pixels, as a matrix passes them on. A target pixel's *total* is Σ weight × pixel weight ×
/// value, before any division.
pub struct SourceErrors<'a> {
    warp: &'a Warp,
    /// Both are 0 for a missing pixel.
    pixel_weights: Vec<f64>,
    variances: Vec<f64>,
    fit: Option<Fit<'a>>,
}

impl<'a> SourceErrors<'a> {
    pub fn new(warp: &'a Warp, plane: &'a Plane<'a>) -> Result<Self> {
        ensure!(plane.has_variance(), InvalidInput, "the variance of an aperture needs that of the source");
        ensure!(
            warp.profile() != Profile::Positive,
            Unsupported,
            "the profile `positive` is not linear, so it has no variance; use `smooth`"
        );
        let Size { width, .. } = plane.size();
        let mut pixel_weights: Vec<f64> = memory::zeroed(plane.size().pixels(), PURPOSE)?;
        let mut variances: Vec<f64> = memory::zeroed(plane.size().pixels(), PURPOSE)?;
        let mut values = vec![0f64; width];
        for (y, (weights, variances)) in pixel_weights.chunks_mut(width).zip(variances.chunks_mut(width)).enumerate() {
            weights.fill(1.0);
            plane.read_values(y * width, &mut values);
            plane.read_pixel_weights(y * width, weights);
            plane.read_variances(y * width, variances);
            let pixels = weights.iter_mut().zip(variances).zip(&values);
            pixels.filter(|(_, value)| !value.is_finite()).for_each(|((u, variance), _)| (*u, *variance) = (0.0, 0.0));
        }
        let fit = warp.filters.as_ref().map(|filters| Fit::new(plane, filters, warp.profile(), warp.level));
        Ok(Self { warp, pixel_weights, variances, fit: fit.transpose()? })
    }

    /// Gives `take` the source pixel, the weight and the number of each entry in a row whose pixel is not missing.
    fn for_each_entry(&self, row: usize, mut take: impl FnMut(usize, f64, usize)) {
        with_csr!(&self.warp.weights, csr => {
            let entries = Entries::new(csr, &self.warp.coverage);
            for entry in entries.of_row(row) {
                let (column, weight, _) = entries.get(entry);
                if self.pixel_weights[column] > 0.0 {
                    take(column, weight, entry);
                }
            }
        });
    }

    /// What a warp divides a target pixel's total by.
    fn divisor(&self, row: usize) -> f64 {
        let (mut plain, mut weighted) = (0.0, 0.0);
        self.for_each_entry(row, |column, weight, _| {
            plain += weight;
            weighted += weight * self.pixel_weights[column];
        });
        match self.warp.weighting() {
            _ if weighted == 0.0 => 1.0,
            Weighting::Mean => weighted,
            _ => weighted / plain,
        }
    }

    /// The variance of the sum of these target pixels' totals, each times its factor.
    pub fn variance_of_sum(&mut self, terms: &[(usize, f64)]) -> f64 {
        let mut parts = Vec::new();
        for (row, factor) in terms {
            self.for_each_entry(*row, |column, weight, entry| parts.push((column, weight * factor, entry)));
        }
        parts.sort_unstable_by_key(|(column, _, entry)| (*column, *entry));
        let Some(fit) = &mut self.fit else {
            let of_pixel = |parts: &[(usize, f64, usize)]| {
                let (column, weight) = (parts[0].0, parts.iter().map(|(_, weight, _)| weight).sum::<f64>());
                (weight * self.pixel_weights[column]).powi(2) * self.variances[column]
            };
            return parts.chunk_by(|one, other| one.0 == other.0).map(of_pixel).fold(0.0, |sum, own| sum + own);
        };
        let width = self.warp.source_size().width;
        let overlaps: Vec<Overlap> = with_csr!(&self.warp.weights, csr => {
            let entries = Entries::new(csr, &self.warp.coverage);
            let overlap = |&(column, weight, entry): &(usize, f64, usize)| {
                Overlap { source: place_of(column, width), weight, means: entries.means(entry), ..Overlap::default() }
            };
            parts.iter().map(overlap).collect()
        });
        let squares = parts.iter().map(|(column, weight, _)| (weight * self.pixel_weights[*column]).powi(2));
        fit.rewind();
        fit.equivalent_variance(&overlaps) * squares.fold(0.0, |sum, own| sum + own)
    }

    /// Adds to `sums` each target pixel's variance, and [`COVARIANCE_SHARE`] of its covariances with all the others. A pixel is
    /// its total times its factor, and source pixels are taken as flat.
    pub fn add_covariances(&self, factors: &[f64], sums: &mut [f64]) -> Result<()> {
        let mut in_sum: Vec<f64> = memory::zeroed(self.variances.len(), PURPOSE)?;
        for (row, factor) in factors.iter().enumerate() {
            self.for_each_entry(row, |column, weight, _| {
                in_sum[column] += factor * self.pixel_weights[column] * weight
            });
        }
        for (row, (factor, sum)) in factors.iter().zip(sums).enumerate() {
            self.for_each_entry(row, |column, weight, _| {
                let own = factor * self.pixel_weights[column] * weight;
                *sum += own * (own + COVARIANCE_SHARE * (in_sum[column] - own)) * self.variances[column];
            });
        }
        Ok(())
    }
}
