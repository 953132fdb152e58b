//! Rejecting the pixels of each frame that the other frames do not bear out.
//!
//! The frames are warped each on its own, and their median is the model. `model` brings that back onto a frame, `outliers`
//! compares the two, and `neighbourhood` judges each pixel that differs.

mod bilinear;
mod centres;
mod frames;
mod model;
mod neighbourhood;
mod outliers;

pub use self::centres::Float;
pub use self::model::Scratch;
use self::outliers::OutlierTest;
pub use self::outliers::REACH;

/// With fewer frames at a pixel, there is no telling which of them is wrong.
pub const LEAST_FRAMES: usize = 3;

/// What `clip` took from one frame.
#[derive(Clone, Copy, Default)]
pub struct Rejections {
    pub pixels: f64,
    /// How far those pixels were from what the frames expected, summed over all, and over those that stood above the
    /// cores of sources.
    pub flux: f64,
    pub flux_in_cores: f64,
    /// The light of all that stands out of the frame's sky, outliers included, and that of the sky and its noise.
    pub light: f64,
    pub sky_light: f64,
}

impl std::ops::AddAssign for Rejections {
    fn add_assign(&mut self, other: Self) {
        self.pixels += other.pixels;
        self.flux += other.flux;
        self.flux_in_cores += other.flux_in_cores;
        self.light += other.light;
        self.sky_light += other.sky_light;
    }
}
