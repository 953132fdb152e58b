//! Views of other crates' images.

use super::{Sample, View, ViewMut};
use crate::{Result, Size};

#[cfg(feature = "image")]
mod buffers {
    use std::ops::{Deref, DerefMut};

    use image::{ImageBuffer, Pixel};

    use super::*;
    use crate::{Error, Strides, ViewShape};

    fn shape_of<P: Pixel>((width, height): (u32, u32)) -> ViewShape {
        ViewShape::new(Size::new(width as usize, height as usize), P::CHANNEL_COUNT.into())
    }

    /// The conversion fails only for a buffer with no pixels, or too many.
    impl<'a, P: Pixel<Subpixel: Sample>, C: Deref<Target = [P::Subpixel]>> TryFrom<&'a ImageBuffer<P, C>> for View<'a> {
        type Error = Error;

        fn try_from(image: &'a ImageBuffer<P, C>) -> Result<Self> {
            let shape = shape_of::<P>(image.dimensions());
            Self::strided(image, shape, Strides::interleaved(shape))
        }
    }

    impl<'a, P, C> TryFrom<&'a mut ImageBuffer<P, C>> for ViewMut<'a, P::Subpixel>
    where
        P: Pixel<Subpixel: Sample>,
        C: DerefMut<Target = [P::Subpixel]>,
    {
        type Error = Error;

        fn try_from(image: &'a mut ImageBuffer<P, C>) -> Result<Self> {
            let shape = shape_of::<P>(image.dimensions());
            Self::strided(image, shape, Strides::interleaved(shape))
        }
    }
}

#[cfg(feature = "ndarray")]
mod arrays {
    use ndarray::{ArrayView, ArrayViewMut, Dimension};

    use super::*;
    use crate::error::ensure;
    use crate::view::views::{Raw, check_sides};
    use crate::{Error, Strides, ViewShape};

    fn raw<S: Sample>(first: *mut S, sides: &[usize], steps: &[isize], channel_axis: Option<usize>) -> Result<Raw> {
        let mut axes: Vec<(usize, isize)> = sides.iter().copied().zip(steps.iter().copied()).collect();
        let mut channel_axis_found = (1, 0);
        if let Some(axis) = channel_axis {
            ensure!(
                axis < axes.len(),
                ShapeMismatch,
                "an array of shape {sides:?} has no axis {axis} for its channels"
            );
            channel_axis_found = axes.remove(axis);
        }
        let (channels, channel) = channel_axis_found;
        let [(frames, frame), (height, row), (width, pixel)] = match axes[..] {
            [rows, columns] => [(1, 0), rows, columns],
            [frames, rows, columns] => [frames, rows, columns],
            _ => {
                return Err(Error::ShapeMismatch(format!(
                    "the array has shape {sides:?}, but beside its channels it should have (height, width) or \
                     (frames, height, width)"
                )));
            }
        };
        let shape = ViewShape { size: Size::new(width, height), channels, frames };
        check_sides(shape)?;
        Ok(Raw {
            first: first.cast(),
            sample: S::TYPE,
            shape,
            strides: Strides { pixel, row, channel, frame },
            is_flat: false,
        })
    }

    impl<'a> View<'a> {
        /// An array whose axes are rows and columns, perhaps after one of frames, with channels on `channel_axis`.
        ///
        /// ```
        /// use fluxwarp::ndarray::{Array3, s};
        /// use fluxwarp::{Size, View, ViewShape};
        ///
        /// let picture = Array3::<u16>::zeros((480, 640, 3));
        /// let view = View::from_ndarray(picture.slice(s![..;-1, ..;2, ..]), Some(2))?;
        /// assert_eq!(view.shape(), ViewShape::new(Size::new(320, 480), 3));
        /// # Ok::<(), fluxwarp::Error>(())
        /// ```
        pub fn from_ndarray<S: Sample, D: Dimension>(
            array: ArrayView<'a, S, D>,
            channel_axis: Option<usize>,
        ) -> Result<Self> {
            let raw = raw(array.as_ptr().cast_mut(), array.shape(), array.strides(), channel_axis)?;
            // SAFETY: these are the array's own elements, which it borrows for 'a.
            Ok(unsafe { Self::from_raw(raw) })
        }
    }

    impl<'a, S: Sample> ViewMut<'a, S> {
        /// As [`View::from_ndarray`].
        pub fn from_ndarray<D: Dimension>(
            mut array: ArrayViewMut<'a, S, D>,
            channel_axis: Option<usize>,
        ) -> Result<Self> {
            let raw = raw(array.as_mut_ptr(), array.shape(), array.strides(), channel_axis)?.without_overlap()?;
            // SAFETY: these are the array's own elements, which it alone borrows for 'a.
            Ok(unsafe { Self::from_raw(raw) })
        }
    }
}
