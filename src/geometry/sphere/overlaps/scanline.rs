//! Zones on a lattice in whose coordinates their sides are straight.
//!
//! Each side is cut at the lattice's lines. A cut piece gives its own cell the area to its right, and all later cells of
//! the row its height, with a sign that says which way it runs. So the work grows with the rim, and not with the inside.

use super::lookup::count_up_to;
use super::{Areas, Findings, Found, Outcome, Overlap, OverlapList, Sweep};
use crate::error::ensure;
use crate::geometry::plane::{Bounds, Point, crossing, doubled_area};
use crate::geometry::sphere::grids::Kind;
use crate::limits::MAX_CELLS_CROSSED;
use crate::{Error, LonLat, Result, Zones};

/// Less than this fraction of a cell, and of its zone, is taken for the rounding of a side that lies on a lattice line.
const SLIVER: f64 = 1e-9;

pub struct Lattice {
    /// The rising edges of the columns and the rows.
    edges: [Vec<f64>; 2],
    descends: [bool; 2],
    /// The factors of the cells' areas, in the order of `edges`.
    spans: [Vec<f64>; 2],
    /// Whether the coordinates are longitudes and latitudes, and not pixels.
    is_sphere: bool,
}

/// What the pieces of sides within one cell give it and the rest of its row.
#[derive(Clone, Copy)]
struct Mark {
    row: u32,
    column: u32,
    area: f64,
    height: f64,
}

#[derive(Default)]
struct Marks {
    all: Vec<Mark>,
    /// Where the last searches among the columns and the rows ended.
    hints: [usize; 2],
    /// Whether a mark was left out for want of memory.
    is_short: bool,
}

impl Marks {
    #[inline(always)]
    fn add(&mut self, mark: Mark) {
        if let Some(last) = self.all.last_mut().filter(|last| (last.row, last.column) == (mark.row, mark.column)) {
            (last.area, last.height) = (last.area + mark.area, last.height + mark.height);
        } else if !self.is_short && self.all.try_reserve(1).is_ok() {
            self.all.push(mark);
        } else {
            self.is_short = true;
        }
    }

    #[inline(always)]
    fn check(&self, zone: usize) -> Result<()> {
        ensure!(
            self.all.len() <= MAX_CELLS_CROSSED,
            LimitExceeded,
            "the outline of zone {zone} crosses more than the limit of {MAX_CELLS_CROSSED} cells; simplify it, or split it"
        );
        match self.is_short {
            true => Err(Error::OutOfMemory(format!("the cells that zone {zone} crosses; simplify it, or split it"))),
            false => Ok(()),
        }
    }
}

pub fn measure(zones: &Zones<'_>, lattice: &Lattice, sweep: &Sweep<'_>) -> Result<Outcome> {
    let mut factors = lattice.spans.clone();
    (0..2).filter(|axis| lattice.descends[*axis]).for_each(|axis| factors[axis].reverse());
    let batches = crate::geometry::sphere::batch::Outlined::batches(zones);
    sweep.run(batches, Areas::Product(factors).into(), &|number, found, Findings { areas, omissions, .. }| {
        let (mut marks, mut listed) = (Marks::default(), Vec::new());
        for zone in zones.in_batch(number) {
            if lattice.is_sphere {
                zones.check_degrees(zone)?;
            }
            marks.all.clear();
            let area: f64 =
                zones.rings(zone).map(|ring| lattice.mark_ring(ring, zone, &mut marks)).sum::<Result<_>>()?;
            if area <= 0.0 {
                omissions.skip_empty(zone);
                continue;
            }
            listed.push(Overlap { cells: [zone as u32; 2], area });
            // The rows go in the order of their cells, which spares the matrix from sorting them.
            let flip = if lattice.descends[1] { u32::MAX } else { 0 };
            marks.all.sort_unstable_by_key(|mark| u64::from(mark.row ^ flip) << 32 | u64::from(mark.column));
            if !marks
                .all
                .chunk_by(|a, b| a.row == b.row)
                .fold(true, |is_sound, row| is_sound & lattice.sweep(row, (zone, area), found))
            {
                omissions.counts.folded += 1;
                omissions.first_faulty.get_or_insert(zone as u32);
            }
            found.check()?;
        }
        *areas = OverlapList::new(listed);
        Ok(())
    })
}

impl Lattice {
    pub fn of(grid: &Kind<'_>) -> Option<Self> {
        let (mut edges, mut spans) = match grid {
            Kind::LonLat(grid) => (grid.edges.clone(), grid.area_factors()),
            Kind::Plane(size) => {
                let sides = [size.width, size.height];
                (sides.map(|side| (0..=side).map(|edge| edge as f64).collect()), sides.map(|side| vec![1.0; side]))
            }
            _ => return None,
        };
        let descends = edges.each_ref().map(|edges| edges.last() < edges.first());
        for axis in (0..2).filter(|axis| descends[*axis]) {
            edges[axis].reverse();
            spans[axis].reverse();
        }
        Some(Self { edges, descends, spans, is_sphere: matches!(grid, Kind::LonLat(_)) })
    }

    /// The area between a rising side and the line x = `right`, and the side's height, as the lattice measures them.
    #[inline]
    fn beside(&self, [low, high]: [Point; 2], right: f64) -> [f64; 2] {
        let gap = 0.5 * ((right - low[0]) + (right - high[0]));
        if !self.is_sphere {
            return [gap * (high[1] - low[1]), high[1] - low[1]];
        }
        // A slanting side counts for more where it is nearer the equator.
        let (span, (sin, cos)) = ((high[1] - low[1]).to_radians(), LonLat::middle(low[1], high[1]));
        let (chord, skew) = match span * span {
            square if square < 1e-4 => {
                (span * (1.0 - square * (1.0 / 24.0 - square / 1920.0)), square * (1.0 / 12.0 - square / 480.0))
            }
            _ => (2.0 * (0.5 * span).sin(), 2.0 * (0.5 * span).sin() / span - (0.5 * span).cos()),
        };
        [(gap * chord * cos + (high[0] - low[0]) * sin * skew).to_radians(), chord * cos]
    }

    /// Adds the marks of a ring, and returns its area, which for a hole is negative.
    fn mark_ring(&self, (ring, is_hole): (&[Point], bool), zone: usize, marks: &mut Marks) -> Result<f64> {
        let winding = doubled_area(ring).signum() * if is_hole { -1.0 } else { 1.0 };
        let (bounds, [columns, _]) = (Bounds::around(ring), &self.edges);
        let turns = match self.is_sphere {
            true => {
                ((columns[0] - bounds.high[0]) / 360.0).ceil() as i32
                    ..=((columns[columns.len() - 1] - bounds.low[0]) / 360.0).floor() as i32
            }
            false => 0..=0,
        };
        let on_sphere = |&[x, y]: &Point| [x, if self.is_sphere { y.clamp(-90.0, 90.0) } else { y }];
        let mut area = 0.0;
        for (from, to) in ring.iter().map(on_sphere).zip(ring.iter().cycle().skip(1).map(on_sphere)) {
            // The inside of an anticlockwise ring lies towards greater x from its falling sides.
            let (side, sign) = if from[1] > to[1] { ([to, from], winding) } else { ([from, to], -winding) };
            if from[1] != to[1] {
                area += sign * self.beside(side, ring[0][0])[0];
                turns.clone().for_each(|turns| {
                    self.mark_side(side.map(|[x, y]| [x + 360.0 * f64::from(turns), y]), sign, marks)
                });
                marks.check(zone)?;
            }
        }
        Ok(area)
    }

    fn mark_side(&self, [low, high]: [Point; 2], sign: f64, marks: &mut Marks) {
        let rows = &self.edges[1];
        let at = |y: f64| {
            if y <= low[1] {
                low
            } else if y >= high[1] {
                high
            } else {
                [crossing(low, high, 1, y), y]
            }
        };
        let first = count_up_to(rows, low[1], &mut marks.hints[1]).saturating_sub(1);
        for (row, edges) in rows.windows(2).enumerate().skip(first).take_while(|(_, edges)| edges[0] < high[1]) {
            self.mark_piece([at(edges[0]), at(edges[1])], (row, sign), marks);
        }
    }

    /// Marks a rising piece of a side that lies within one row.
    fn mark_piece(&self, [low, high]: [Point; 2], (row, sign): (usize, f64), marks: &mut Marks) {
        let columns = &self.edges[0];
        let (mut from, end) = if low[0] <= high[0] { (low, high) } else { (high, low) };
        // The number of lines at or before the piece's start, which is 0 in front of the lattice.
        for (passed, &line) in columns.iter().enumerate().skip(count_up_to(columns, from[0], &mut marks.hints[0])) {
            let to = if end[0] <= line { end } else { [line, crossing(low, high, 0, line).clamp(low[1], high[1])] };
            let [area, height] = self.beside(if low[0] <= high[0] { [from, to] } else { [to, from] }, line);
            let area = if passed == 0 { height * self.spans[0][0] } else { area };
            marks.add(Mark {
                row: row as u32,
                column: passed.saturating_sub(1) as u32,
                area: sign * area,
                height: sign * height,
            });
            if end[0] <= line {
                break;
            }
            from = to;
        }
    }

    /// Lists the overlaps of one row from its marks. Returns false if the zone covers a cell less than not at all, or
    /// more than once, as it does where its rings cross.
    fn sweep(&self, marks: &[Mark], (zone, zone_area): (usize, f64), found: &mut Found<'_>) -> bool {
        let [widths, heights] = &self.spans;
        let place =
            |axis: usize, index: usize| if self.descends[axis] { self.spans[axis].len() - 1 - index } else { index };
        let row = marks[0].row as usize;
        let (first_cell, full) = (place(1, row) * widths.len(), heights[row]);
        let mut is_sound = true;
        let mut add = |column: usize, area: f64| {
            let whole = widths[column] * full;
            is_sound &= area >= -1e-6 * whole && area <= (1.0 + 1e-6) * whole;
            if area > SLIVER * whole.min(0.1 * zone_area) {
                found.push(zone as u32, (first_cell + place(0, column)) as u32, area.min(whole));
            }
        };
        let (mut height, mut cells) = (0.0, marks.chunk_by(|a, b| a.column == b.column).peekable());
        while let Some(own) = cells.next() {
            let column = own[0].column as usize;
            add(column, height * widths[column] + own.iter().map(|mark| mark.area).sum::<f64>());
            height += own.iter().map(|mark| mark.height).sum::<f64>();
            let nearest = (height / full).round() * full;
            height = if (height - nearest).abs() < 1e-11 * full { nearest } else { height };
            if height != 0.0 {
                let next = cells.peek().map_or(widths.len(), |next| next[0].column as usize);
                (column + 1..next).for_each(|column| add(column, height * widths[column]));
            }
        }
        is_sound
    }
}
