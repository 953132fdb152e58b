//! An image and what is known about its pixels.

use std::marker::PhantomData;

use super::{Encoding, Plane, SampleType, Strides, View, ViewShape};
use crate::error::ensure;
use crate::{Error, Real, Rect, Result, Size};

/// An image to warp, with an optional mask, weights, variance and flags. `T` is the type of the result.
///
/// A [`View`] converts into an `Input` with no companions. So does a slice or `Vec` of `T`, which holds one or more
/// row-major planes of the source's size. A companion has one plane, which serves all, or as many as the image.
/// As a view it may also have one for each channel, or one for each frame.
///
/// A pixel is **missing** if it is masked, has the no-data value or a weight of 0, or its value, weight or
/// variance is not finite. A missing pixel adds nothing and lowers the coverage.
///
/// ```
/// use fluxwarp::{Geometry, Input, Options, Size, Transform, View, Weighting};
///
/// let (source, target) = (Size::new(4, 1), Size::new(1, 1));
/// let geometry = Geometry::new(Transform::resize(source, target)?, source, target)?;
/// let frame = View::planar(&[10u16, 20, 65535, 900], source, 1)?;
/// let input = Input::from(frame).nodata(65535.0).mask(&[false, false, false, true]);
/// let mean: Vec<f32> = fluxwarp::warp(input, &geometry, &Options::new().weighting(Weighting::Mean))?;
/// assert_eq!(mean, [15.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Input<'a, T> {
    pub(crate) source: Source<'a>,
    result: PhantomData<&'a [T]>,
}

/// An [`Input`], whatever the type of its result.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    values: View<'a>,
    mask: Option<View<'a>>,
    weights: Option<View<'a>>,
    variance: Option<View<'a>>,
    flags: Option<View<'a>>,
    nodata: Option<f64>,
    has_alpha: bool,
    is_srgb: bool,
    white: Option<f64>,
}

impl<'a, T: Real> Input<'a, T> {
    /// The pixel values.
    pub fn new(values: &'a [T]) -> Self {
        View::flat(values).into()
    }

    fn with(self, source: Source<'a>) -> Self {
        Self { source, ..self }
    }

    /// True where a pixel is bad.
    pub fn mask(self, mask: &'a [bool]) -> Self {
        self.mask_view(View::flat(mask))
    }

    /// Each pixel's own weight, such as an inverse variance. Only ratios matter: they shift the balance among the
    /// pixels that meet in one target pixel. Unequal weights therefore do not conserve flux exactly.
    pub fn weights(self, weights: &'a [T]) -> Self {
        self.weights_view(View::flat(weights))
    }

    /// Each pixel's variance. Pixels are taken to be independent.
    pub fn variance(self, variance: &'a [T]) -> Self {
        self.variance_view(View::flat(variance))
    }

    /// Quality bits, ORed over the pixels that contribute to a target pixel.
    pub fn flags(self, flags: &'a [u32]) -> Self {
        self.flags_view(View::flat(flags))
    }

    /// [`mask`](Self::mask) of any type, which is not zero where a pixel is bad.
    pub fn mask_view(self, mask: View<'a>) -> Self {
        self.with(Source { mask: Some(mask), ..self.source })
    }

    /// [`weights`](Self::weights) of any type.
    pub fn weights_view(self, weights: View<'a>) -> Self {
        self.with(Source { weights: Some(weights), ..self.source })
    }

    /// [`variance`](Self::variance) of any type.
    pub fn variance_view(self, variance: View<'a>) -> Self {
        self.with(Source { variance: Some(variance), ..self.source })
    }

    /// [`flags`](Self::flags) as `u8`, `u16` or `u32`.
    pub fn flags_view(self, flags: View<'a>) -> Self {
        self.with(Source { flags: Some(flags), ..self.source })
    }

    /// Pixels of this value are missing. For an f32 image it is first rounded to f32.
    pub fn nodata(self, value: f64) -> Self {
        self.with(Source { nodata: Some(value), ..self.source })
    }

    /// The last channel is opacity, by which the others have not been multiplied. They are multiplied for the warp, so
    /// that hidden colours do not bleed, and divided again. Opacity keeps its level under any weighting.
    pub fn alpha(self) -> Self {
        self.with(Source { has_alpha: true, ..self.source })
    }

    /// The values are sRGB, as those of most photographs are. They are warped as linear light, and encoded again.
    pub fn linear(self) -> Self {
        self.with(Source { is_srgb: true, ..self.source })
    }

    /// The value of white and of opaque, for [`alpha`](Self::alpha) and [`linear`](Self::linear). Without it, that is
    /// the largest value of an integer type, and 1 for floats.
    pub fn white(self, value: f64) -> Self {
        self.with(Source { white: Some(value), ..self.source })
    }
}

impl<'a> Source<'a> {
    pub fn has_variance(&self) -> bool {
        self.variance.is_some()
    }

    pub fn has_flags(&self) -> bool {
        self.flags.is_some()
    }

    pub fn has_weights(&self) -> bool {
        self.weights.is_some()
    }

    pub fn mask(&self) -> Option<View<'a>> {
        self.mask
    }

    pub fn with_mask(self, mask: View<'a>) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Part of one plane of an image of this size, with the same part of its companions.
    pub fn part(&self, size: Size, plane: usize, part: Rect) -> Result<Self> {
        let image = self.image(size)?;
        let cut = |view: View<'a>| serving(view, image.shape(), plane).crop(part.left, part.top, part.size());
        let cut_companion = |name, given| companion(name, given, image.shape())?.map(cut).transpose();
        Ok(Self {
            values: cut(image)?,
            mask: cut_companion("mask", self.mask)?,
            weights: cut_companion("weights", self.weights)?,
            variance: cut_companion("variance", self.variance)?,
            flags: cut_companion("flags", self.flags)?,
            ..*self
        })
    }

    pub fn encoding(&self) -> Encoding {
        let largest = self.values.sample_type().range().map_or(1.0, |(_, most)| most);
        Encoding { has_alpha: self.has_alpha, is_srgb: self.is_srgb, white: self.white.unwrap_or(largest) }
    }

    /// Refuses `alpha` and `linear`, for work that has no way to turn its result into a picture again.
    pub fn refuse_encoding(&self, work: &str) -> Result<()> {
        ensure!(self.encoding().is_plain(), Unsupported, "{work} does not handle `alpha` or `linear`");
        Ok(())
    }

    /// The image, checked to have planes of this size.
    fn image(&self, size: Size) -> Result<View<'a>> {
        let found = self.values.describe();
        match self.values.sized(size) {
            Some(image) if image.shape().size == size => Ok(image),
            Some(_) => Err(Error::ShapeMismatch(format!("the image is {found}, but the geometry is for {size}"))),
            None => {
                Err(Error::ShapeMismatch(format!("the image has {found}, which is not one or more planes of {size}")))
            }
        }
    }

    pub fn shape(&self, size: Size) -> Result<ViewShape> {
        self.image(size).map(|image| image.shape())
    }

    /// The shape of this image with planes of `to` in place of `from`, and strides with no gaps in the image's own order.
    pub fn result_layout(&self, from: Size, to: Size) -> Result<(ViewShape, Strides)> {
        let shape = ViewShape { size: to, ..self.shape(from)? };
        Ok((shape, if self.values.is_interleaved() { Strides::interleaved(shape) } else { Strides::planar(shape) }))
    }

    /// Checks everything against the size of the planes, and splits the input into them.
    pub fn planes(&self, size: Size) -> Result<Vec<Plane<'a>>> {
        let image = self.image(size)?;
        let (shape, encoding) = (image.shape(), self.encoding());
        self.check_options(shape)?;
        let mask = companion("mask", self.mask, shape)?;
        let weights = companion("weights", self.weights, shape)?;
        let variance = companion("variance", self.variance, shape)?;
        let flags = companion("flags", self.flags, shape)?;
        let nodata =
            self.nodata.map(|value| if image.sample_type() == SampleType::F32 { (value as f32).into() } else { value });

        let plane = |index: usize| {
            let last_channel = index - index % shape.channels + shape.channels - 1;
            let is_alpha = self.has_alpha && index == last_channel;
            let serving = |companion: Option<View<'a>>| companion.map(|view| serving(view, shape, index));
            Plane {
                values: image.plane(index),
                mask: serving(mask),
                weights: serving(weights),
                variance: serving(variance),
                flags: serving(flags),
                alpha: (self.has_alpha && !is_alpha).then(|| image.plane(last_channel)),
                nodata: nodata.filter(|_| !is_alpha),
                encoding,
                is_alpha,
                has_extreme_weights: false,
            }
        };
        (0..shape.planes()).map(|index| plane(index).examined()).collect()
    }

    fn check_options(&self, shape: ViewShape) -> Result<()> {
        let white = self.encoding().white;
        ensure!(white > 0.0 && white.is_finite(), InvalidInput, "white is {white}; it must be finite and above 0");
        ensure!(
            !self.has_alpha || shape.channels >= 2,
            ShapeMismatch,
            "`alpha` needs a channel of opacity after the colours, but the image is {shape}"
        );
        ensure!(!(self.is_srgb && self.has_variance()), Unsupported, "variance cannot be carried through `linear`");
        let flag_type = self.flags.map_or(SampleType::U32, |flags| flags.sample_type());
        ensure!(
            matches!(flag_type, SampleType::U8 | SampleType::U16 | SampleType::U32),
            InvalidInput,
            "the flags are {flag_type:?}; they must be U8, U16 or U32"
        );
        Ok(())
    }
}

/// A companion (mask, weights, variance or flags), checked to suit an image of this shape.
fn companion<'a>(name: &str, given: Option<View<'a>>, image: ViewShape) -> Result<Option<View<'a>>> {
    let Some(given) = given else { return Ok(None) };
    let suits = |view: &View<'_>| {
        let own = view.shape();
        let broadcasts = [1, image.channels].contains(&own.channels) && [1, image.frames].contains(&own.frames);
        own.size == image.size && (broadcasts || own.planes() == image.planes())
    };
    let view = given.sized(image.size).filter(suits);
    ensure!(view.is_some(), ShapeMismatch, "there are {} of {name} for an image of {image}", given.describe());
    Ok(view)
}

/// The plane of a companion that goes with a plane of the image.
fn serving(companion: View<'_>, image: ViewShape, plane: usize) -> View<'_> {
    let own = companion.shape();
    if own.planes() == image.planes() {
        return companion.plane(plane);
    }
    companion.plane(plane / image.channels % own.frames * own.channels + plane % own.channels)
}

impl<'a, T: Real> From<View<'a>> for Input<'a, T> {
    fn from(values: View<'a>) -> Self {
        let source = Source {
            values,
            mask: None,
            weights: None,
            variance: None,
            flags: None,
            nodata: None,
            has_alpha: false,
            is_srgb: false,
            white: None,
        };
        Self { source, result: PhantomData }
    }
}

impl<'a, T: Real, V: AsRef<[T]> + ?Sized> From<&'a V> for Input<'a, T> {
    fn from(values: &'a V) -> Self {
        Self::new(values.as_ref())
    }
}
