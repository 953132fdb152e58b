//! Sizes and rectangles of pixels.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::error::ensure;
use crate::limits::{MAX_PIXELS, MAX_SIDE};
use crate::{Error, Result};

/// Width and height in pixels. Prints and parses as `640x480`.
///
/// ```
/// let size: fluxwarp::Size = "640x480".parse()?;
/// assert_eq!((size.width, size.height, size.pixels()), (640, 480, 307_200));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
}

impl Size {
    /// Those of some columns of row `y` that lie on a grid of this size.
    #[inline]
    pub(crate) fn clip(self, y: isize, columns: &Range<isize>) -> Range<isize> {
        let end = if (0..self.height as isize).contains(&y) { self.width as isize } else { 0 };
        columns.start.clamp(0, end)..columns.end.clamp(0, end)
    }

    /// A size of `width` columns and `height` rows.
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    /// The number of pixels, saturating.
    pub const fn pixels(self) -> usize {
        self.width.saturating_mul(self.height)
    }

    /// Refuses an empty grid, and one too large to index. `role` names the grid in the message.
    pub(crate) fn checked(self, role: &str) -> Result<Self> {
        ensure!(self.pixels() > 0, BadGrid, "the {role} size is {self}; both sides must be at least 1");
        ensure!(
            self.pixels() as u64 <= MAX_PIXELS && self.width.max(self.height) <= MAX_SIDE,
            LimitExceeded,
            "the {role} size {self} is past the limit of {MAX_PIXELS} pixels and {MAX_SIDE} on a side; work in tiles"
        );
        Ok(self)
    }

    /// Names the pixel at a row-major index, for messages.
    pub(crate) fn describe_pixel(self, index: usize) -> String {
        format!("pixel (x {}, y {})", index % self.width, index / self.width % self.height)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let side = |side: &str| side.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').parse().ok();
        text.split_once(['x', 'X', '×'])
            .and_then(|(width, height)| Some(Self::new(side(width)?, side(height)?)))
            .ok_or_else(|| Error::InvalidInput(format!("'{text}' is not a size; write WIDTHxHEIGHT, as in 640x480")))
    }
}

/// A rectangle of pixels.
///
/// ```
/// use fluxwarp::{Rect, Size};
///
/// assert_eq!(Rect::new(10..30, 5..6).size(), Size::new(20, 1));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    /// The first column.
    pub left: usize,
    /// The first row.
    pub top: usize,
    /// The column after the last.
    pub right: usize,
    /// The row after the last.
    pub bottom: usize,
}

impl Rect {
    /// The pixels that lie in both these columns and these rows.
    pub fn new(columns: Range<usize>, rows: Range<usize>) -> Self {
        Self { left: columns.start, top: rows.start, right: columns.end, bottom: rows.end }
    }

    /// All pixels of a grid.
    pub fn whole(size: Size) -> Self {
        Self::new(0..size.width, 0..size.height)
    }

    /// The columns from `left` to `right`.
    pub fn columns(self) -> Range<usize> {
        self.left..self.right
    }

    /// The rows from `top` to `bottom`.
    pub fn rows(self) -> Range<usize> {
        self.top..self.bottom
    }

    /// The numbers of columns and rows.
    pub fn size(self) -> Size {
        Size::new(self.width(), self.height())
    }

    pub(crate) fn width(self) -> usize {
        self.right.saturating_sub(self.left)
    }

    pub(crate) fn height(self) -> usize {
        self.bottom.saturating_sub(self.top)
    }

    pub(crate) fn pixels(self) -> usize {
        self.width() * self.height()
    }

    pub(crate) fn is_empty(self) -> bool {
        self.width() == 0 || self.height() == 0
    }

    /// Whether the rectangle is not empty, and lies within a grid of this size.
    pub(crate) fn lies_in(self, size: Size) -> bool {
        !self.is_empty() && self.right <= size.width && self.bottom <= size.height
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        !self.intersection(other).is_empty()
    }

    /// The same pixels, counted from the corner of a rectangle that holds them.
    pub(crate) fn counted_from(self, outer: Self) -> Self {
        Self::new(self.left - outer.left..self.right - outer.left, self.top - outer.top..self.bottom - outer.top)
    }

    /// The rectangle with a margin all round, clipped to a grid of this size.
    pub(crate) fn widened(self, margin: usize, size: Size) -> Self {
        let columns = self.left.saturating_sub(margin)..size.width.min(self.right + margin);
        Self::new(columns, self.top.saturating_sub(margin)..size.height.min(self.bottom + margin))
    }

    /// The pixels within `reach` of one, clipped to a grid of this size.
    pub(crate) fn around([x, y]: [usize; 2], reach: usize, size: Size) -> Self {
        Self::new(x..x + 1, y..y + 1).widened(reach, size)
    }

    /// The rectangle in parts of up to this size, row by row.
    pub(crate) fn cut(self, size: Size) -> impl Iterator<Item = Self> {
        let part = move |left: usize, top: usize| {
            Self::new(left..left + size.width, top..top + size.height).intersection(self)
        };
        self.rows()
            .step_by(size.height)
            .flat_map(move |top| self.columns().step_by(size.width).map(move |left| part(left, top)))
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        let columns = self.left.max(other.left)..self.right.min(other.right);
        Self::new(columns, self.top.max(other.top)..self.bottom.min(other.bottom))
    }

    pub(crate) fn union(self, other: Self) -> Self {
        if self.is_empty() {
            return other;
        }
        if other.is_empty() {
            return self;
        }
        let columns = self.left.min(other.left)..self.right.max(other.right);
        Self::new(columns, self.top.min(other.top)..self.bottom.max(other.bottom))
    }

    /// The row-major index of a pixel, counted from this rectangle's corner.
    #[inline]
    pub(crate) fn index(self, x: usize, y: usize) -> usize {
        (y - self.top) * self.width() + (x - self.left)
    }
}
