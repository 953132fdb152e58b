//! A second layout of the matrix, for fast products.
//!
//! A row's entries lie in a small window of the source image. Storing that window densely needs one index per
//! row instead of one per entry, and lets source values be loaded as vectors. Neighbouring rows form a group
//! with one window shape, and each row is a lane of the group's vectors.

use bytemuck::{Pod, Zeroable};

use super::Csr;
use crate::memory::{Buffer, front};
use crate::size::Rect;
use crate::summation::LONG_SUM;
use crate::{Real, Result, Size, parallel};

/// The rows in a group, which share one shape of window.
pub const GROUP: usize = 16;
/// Rows in one vector, and source pixels in a [`Strips`] strip.
pub const HALF: usize = GROUP / 2;
/// Source values that are loaded together from one line of a window.
pub const QUAD: usize = 4;
/// A group whose windows would hold more than this many places for each entry stays in CSR.
const MOST_PLACES: usize = 5;
const GROUPS_PER_TASK: usize = 1 << 9;
const PURPOSE: &str = "the matrix's layout for products";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Group {
    /// Where the group's weights begin.
    pub start: u64,
    /// The sides of each window. Both are 0 if the group has no windows.
    pub width: u16,
    pub height: u16,
    /// A bit for each row that has no entries.
    pub empty_rows: u16,
    /// The pattern in which the group's windows begin: one of the four constants below.
    pub arrangement: u16,
}

/// The arrangements of a group's windows. `SCATTERED` has no pattern, and `IN_STRIPS` has [`Strips`]. Under
/// `CONSECUTIVE` and `ALTERNATE`, each window in a half begins one pixel, or two, after the one before.
pub const SCATTERED: u16 = 0;
pub const IN_STRIPS: u16 = 1;
pub const CONSECUTIVE: u16 = 2;
pub const ALTERNATE: u16 = 3;

/// Shifts and binning by two have windows two pixels wide at even steps, which can be loaded with less shuffling.
pub fn arrangement(corners: &[u32; GROUP], width: usize, has_strips: bool) -> u16 {
    let step_by =
        |step| corners.chunks(HALF).all(|half| half.windows(2).all(|pair| pair[0].checked_add(step) == Some(pair[1])));
    match width {
        2 if step_by(1) => CONSECUTIVE,
        2 if step_by(2) => ALTERNATE,
        _ if has_strips => IN_STRIPS,
        _ => SCATTERED,
    }
}

/// Where the windows of a group begin when, in each half, all do so within [`HALF`] pixels of one line. One load
/// then serves the whole half. Enlargements, shifts and slight turns are like this.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Strips {
    /// The first source pixel of each half's strip.
    pub origins: [u32; 2],
    /// How far along its strip each row's window begins.
    pub offsets: [u8; GROUP],
}

pub struct Windows<W> {
    pub groups: Buffer<Group>,
    /// The first source pixel of each row's window.
    pub corners: Buffer<[u32; GROUP]>,
    pub strips: Buffer<Strips>,
    /// For each place of each group's windows, line by line, the weights of the rows.
    pub weights: Buffer<[W; GROUP]>,
    pub target_width: usize,
}

impl Group {
    #[inline]
    pub fn places(&self) -> usize {
        usize::from(self.width) * usize::from(self.height)
    }

    /// Whether the group has entries that only the CSR arrays hold.
    #[inline]
    pub fn lacks_windows(&self) -> bool {
        self.height == 0 && self.empty_rows != u16::MAX
    }
}

impl<W: Real> Windows<W> {
    pub fn new(csr: &Csr<W>, source: Size, target: Size) -> Result<Self> {
        let (starts, columns, values): (&[u32], &[u32], &[W]) = (&csr.starts, &csr.columns, &csr.values);
        let rows_of = |group: usize| {
            starts[group * GROUP..starts.len().min((group + 1) * GROUP + 1)]
                .windows(2)
                .map(|ends| ends[0] as usize..ends[1] as usize)
        };
        let count = csr.rows().div_ceil(GROUP);
        let mut groups = Buffer::<Group>::zeroed(count, PURPOSE)?;
        let mut corners = Buffer::zeroed(count, PURPOSE)?;
        let mut strips = Buffer::zeroed(count, PURPOSE)?;
        let parts = groups.chunks_mut(GROUPS_PER_TASK).zip(corners.chunks_mut(GROUPS_PER_TASK));
        parallel::for_each(
            parts.zip(strips.chunks_mut(GROUPS_PER_TASK)).enumerate(),
            |(task, ((groups, corners), strips))| {
                for (index, ((group, corners), strips)) in
                    (task * GROUPS_PER_TASK..).zip(groups.iter_mut().zip(corners).zip(strips))
                {
                    *group = shape(rows_of(index).map(|entries| &columns[entries]), source, corners, strips);
                }
            },
        );
        let total = groups.iter_mut().fold(0, |start, group| {
            group.start = start as u64;
            start + group.places()
        });

        let mut weights = Buffer::<[W; GROUP]>::zeroed(total, PURPOSE)?;
        let mut rest = &mut weights[..];
        let tasks = groups
            .chunks(GROUPS_PER_TASK)
            .map(|groups| (groups, front(&mut rest, groups.iter().map(Group::places).sum())));
        parallel::for_each(tasks.enumerate(), |(task, (groups, mut free))| {
            for (index, group) in (task * GROUPS_PER_TASK..).zip(groups).filter(|(_, group)| group.height > 0) {
                let places = front(&mut free, group.places());
                for (row, (entries, corner)) in rows_of(index).zip(corners[index]).enumerate() {
                    for (column, value) in columns[entries.clone()].iter().zip(&values[entries]) {
                        let down = (column - corner) / source.width as u32;
                        let across = (column - corner) % source.width as u32;
                        places[(down * u32::from(group.width) + across) as usize][row] = *value;
                    }
                }
            }
        });
        Ok(Self { groups, corners, strips, weights, target_width: target.width })
    }
}

/// The source pixels that hold these columns, if there are any.
fn bounds_of(columns: &[u32], side: u32) -> Option<Rect> {
    let top = (columns.first()? / side) as usize;
    let bottom = (columns.last()? / side) as usize;
    let (left, right) =
        columns.iter().fold((u32::MAX, 0), |(left, right), column| (left.min(column % side), right.max(column % side)));
    Some(Rect::new(left as usize..right as usize + 1, top..bottom + 1))
}

/// Finds the windows of one group's rows, given their columns.
fn shape<'a>(
    rows: impl Iterator<Item = &'a [u32]>,
    source: Size,
    corners: &mut [u32; GROUP],
    strips: &mut Strips,
) -> Group {
    let mut bounds = [None; GROUP];
    let mut width = 0;
    let mut height = 0;
    let mut entries = 0;
    let mut empty_rows = u16::MAX;
    for (row, columns) in rows.enumerate() {
        bounds[row] = bounds_of(columns, source.width as u32);
        let Some(own) = bounds[row] else { continue };
        corners[row] = (own.top * source.width + own.left) as u32;
        (width, height) = (width.max(own.width()), height.max(own.height()));
        (entries, empty_rows) = (entries + columns.len(), empty_rows & !(1 << row));
    }
    let unshaped = Group { empty_rows, ..Group::zeroed() };
    if entries == 0 || width.max(height) > LONG_SUM {
        return unshaped;
    }
    // Loads are of whole vectors, `loaded` values on each line, and the last must end within the source.
    let in_quads = width.next_multiple_of(QUAD);
    let suits = |firsts: &[u32], loaded: usize, height: usize| {
        let reach = firsts.iter().max().map_or(0, |first| *first as usize) + (height - 1) * source.width + loaded;
        reach <= source.pixels() && GROUP * width * height <= MOST_PLACES * entries + 4 * GROUP
    };
    let shaped = |height: usize| Group { width: width as u16, height: height as u16, ..unshaped };
    match as_strips(&bounds, source.width) {
        // A strip is read much faster than separate windows, but may need more lines, and so more weights.
        Some((found, lines)) if lines <= height + 1 && suits(&found.origins, HALF - 1 + in_quads, lines) => {
            *strips = found;
            *corners = std::array::from_fn(|row| found.origins[row / HALF] + u32::from(found.offsets[row]));
            Group { arrangement: arrangement(corners, width, true), ..shaped(lines) }
        }
        _ if suits(corners, in_quads, height) => {
            Group { arrangement: arrangement(corners, width, false), ..shaped(height) }
        }
        _ => unshaped,
    }
}

/// The strips that windows with these bounds begin in, if there are any, and the lines that they then need.
pub fn as_strips(bounds: &[Option<Rect>; GROUP], side: usize) -> Option<(Strips, usize)> {
    let mut strips = Strips::zeroed();
    let mut lines = 0;
    for (half, bounds) in bounds.chunks(HALF).enumerate() {
        let corners = bounds.iter().flatten().map(|own| (own.left, own.top));
        let (left, top) = corners.reduce(|a, b| (a.0.min(b.0), a.1.min(b.1))).unwrap_or_default();
        strips.origins[half] = (top * side + left) as u32;
        for (own, offset) in bounds.iter().zip(&mut strips.offsets[half * HALF..]) {
            let Some(own) = own else { continue };
            *offset = (own.left - left < HALF).then_some((own.left - left) as u8)?;
            lines = lines.max(own.bottom - top);
        }
    }
    Some((strips, lines))
}
