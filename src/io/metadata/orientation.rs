//! How stored rows and columns are to be turned for showing, as EXIF and TIFF say.

use super::Affine;
use crate::{Real, Result, Size, memory};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Orientation {
    /// Whether shown rows are stored columns.
    transposes: bool,
    /// Whether the stored columns, and the stored rows, are shown in reverse order.
    reverses: [bool; 2],
}

impl Orientation {
    /// Decodes an EXIF orientation. A code outside 1 to 8 is taken as upright.
    pub fn from_code(code: usize) -> Self {
        Self {
            transposes: (5..=8).contains(&code),
            reverses: [[2, 3, 7, 8].contains(&code), [3, 4, 6, 7].contains(&code)],
        }
    }

    /// The EXIF code, or `None` if the image is upright already.
    pub fn code(self) -> Option<u16> {
        (2..=8).find(|code| Self::from_code((*code).into()) == self)
    }

    pub fn shown_size(self, stored: Size) -> Size {
        if self.transposes { Size::new(stored.height, stored.width) } else { stored }
    }

    /// The matrix from shown positions to stored ones.
    pub fn to_stored(self, stored: Size) -> Affine {
        let [[a, b, c], [d, e, f]] = [(0, stored.width), (1, stored.height)].map(|(axis, side)| {
            let mut terms = [0.0, 0.0, if self.reverses[axis] { side as f64 } else { 0.0 }];
            terms[axis ^ usize::from(self.transposes)] = if self.reverses[axis] { -1.0 } else { 1.0 };
            terms
        });
        [a, b, c, d, e, f]
    }

    /// Turns each plane of a frame.
    pub fn apply<T: Real>(self, stored: Size, mut frame: Vec<T>) -> Result<Vec<T>> {
        /// Going by bands of this many rows uses all of each cache line that a transposition fetches.
        const BAND: usize = 16;
        if self == Self::default() {
            return Ok(frame);
        }
        let shown = self.shown_size(stored);
        let mut before = memory::zeroed(stored.pixels(), "a turned image")?;
        for plane in frame.chunks_mut(stored.pixels()) {
            before.copy_from_slice(plane);
            for top in (0..shown.height).step_by(BAND) {
                for x in 0..shown.width {
                    for y in top..shown.height.min(top + BAND) {
                        let [column, row] = if self.transposes { [y, x] } else { [x, y] };
                        let column = if self.reverses[0] { stored.width - 1 - column } else { column };
                        let row = if self.reverses[1] { stored.height - 1 - row } else { row };
                        plane[y * shown.width + x] = before[row * stored.width + column];
                    }
                }
            }
        }
        Ok(frame)
    }
}
