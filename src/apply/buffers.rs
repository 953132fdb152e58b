//! Buffers of the `image` crate in and out.

use std::ops::Deref;

use image::{ImageBuffer, Pixel, Primitive};

use crate::error::ensure;
use crate::{Error, Real, Result, Size, Warp, memory};

impl Warp {
    /// Warps each channel of an `image` buffer into a float buffer with as many channels.
    ///
    /// Values are taken as stored: 255 stays 255, and alpha is a channel like any other, so
    /// premultiply a picture that has it.
    ///
    /// ```
    /// use fluxwarp::image::{Rgb, Rgb32FImage, RgbImage};
    /// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
    ///
    /// let (source, target) = (Size::new(4, 4), Size::new(2, 2));
    /// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
    /// let binned: Rgb32FImage = warp.apply_image(&RgbImage::from_pixel(4, 4, Rgb([1, 2, 200])))?;
    /// assert_eq!(binned[(1, 1)], Rgb([4.0, 8.0, 800.0]));
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn apply_image<P, C, Q>(&self, image: &ImageBuffer<P, C>) -> Result<ImageBuffer<Q, Vec<Q::Subpixel>>>
    where
        P: Pixel<Subpixel: Into<f64>>,
        C: Deref<Target = [P::Subpixel]>,
        Q: Pixel<Subpixel: Real + Primitive>,
    {
        let (source, target) = (self.source_size(), self.target_size());
        let (size, channels) =
            (Size::new(image.width() as usize, image.height() as usize), usize::from(P::CHANNEL_COUNT));
        ensure!(size == source, ShapeMismatch, "the image is {size}, but the warp is from {source}");
        ensure!(
            P::CHANNEL_COUNT == Q::CHANNEL_COUNT,
            ShapeMismatch,
            "{channels} channels cannot become {}",
            Q::CHANNEL_COUNT
        );

        let mut plane: Vec<Q::Subpixel> = memory::zeroed(source.pixels(), "a channel")?;
        let mut interleaved = memory::zeroed(channels * target.pixels(), "the warped image")?;
        for channel in 0..channels {
            let samples = image.as_raw()[channel..].iter().step_by(channels);
            plane.iter_mut().zip(samples).for_each(|(value, sample)| *value = Real::from_f64((*sample).into()));
            interleaved[channel..]
                .iter_mut()
                .step_by(channels)
                .zip(self.apply(&plane)?)
                .for_each(|(place, value)| *place = value);
        }
        ImageBuffer::from_raw(target.width as u32, target.height as u32, interleaved)
            .ok_or_else(|| Error::LimitExceeded(format!("an `image` buffer cannot hold {target} pixels")))
    }
}
