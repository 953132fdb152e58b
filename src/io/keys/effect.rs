//! How a warp changes the numbers that a file gives about its pixels.

use crate::{Transform, Weighting};

/// X = ax + by + c and Y = dx + ey + f, as `[a, b, c, d, e, f]`, with pixel corners on integers.
pub type Affine = [f64; 6];

const IDENTITY: Affine = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
/// Sides that differ by less than this fraction are equal, and a binning that is as near to a whole number is whole.
/// Plate solutions of one camera's frames differ by about a tenth of it.
const ALIKE: f64 = 0.01;
/// Pixels whose areas differ by less than this fraction have one level under any weighting.
pub const EQUAL_AREAS: f64 = 1e-4;

/// How a key's numbers depend on the geometry or the values. Those of the first four are one for both axes, or a pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// The length of a pixel's side.
    Side,
    /// The detector's pixels along a side, which must be a whole number.
    Binning,
    /// The pixels in some length.
    Span,
    /// A position in pixels, with the position that it gives the first pixel's outer corner.
    Position(f64),
    /// The area of a pixel.
    Area,
    /// The value of a pixel in a flat field, such as the saturation level.
    Level,
    /// The light or charge that one count stands for.
    PerCount,
    /// The magnitude of one count.
    ZeroPoint,
    /// The electrons of noise in a pixel, which add in quadrature.
    Noise,
    /// The number of an axis, 1 or 2.
    Axis,
    /// An angle of the axes, whose sense differs between instruments, so that it holds only if they are not turned.
    Roll,
    /// Anything that holds only for the very pixels and values that were stored, such as sections and classes.
    Untouched,
}

/// What a warp does to an image, as far as its metadata can follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effect {
    /// The map from the new pixels to the old ones, if it is affine.
    pub to_source: Option<Affine>,
    /// The side of a new pixel over that of an old one, for a map that has a scale but is not affine, as on the sky.
    pub scale: Option<f64>,
    /// Whether the result is known to have another size than the source.
    pub changes_size: bool,
    /// `None` leaves the keys about values as they are.
    pub weighting: Option<Weighting>,
    /// Whether the values are per unit area, so that a calibration is of their level and not of their sum.
    pub holds_levels: bool,
}

impl Effect {
    /// `affine` goes from source to target pixels.
    pub fn new(affine: Option<Affine>, weighting: Weighting) -> Self {
        Self { to_source: affine.and_then(inverse), weighting: Some(weighting), ..Self::default() }
    }

    pub fn moves_nothing(&self) -> bool {
        self.to_source == Some(IDENTITY) && !self.changes_size
    }

    /// Whether the warp may multiply the level of a flat field.
    pub fn changes_level(&self) -> bool {
        let keeps_area = self.to_source.is_some() && self.area().is_some_and(|area| (area - 1.0).abs() < EQUAL_AREAS);
        self.weighting.is_some_and(Weighting::conserves_flux) && !keeps_area
    }

    /// The area of a new pixel over that of an old one.
    pub fn area(&self) -> Option<f64> {
        self.to_source.map(|[a, b, _, d, e, _]| (a * e - b * d).abs()).or(self.scale.map(|scale| scale * scale))
    }

    /// The factor by which the level of a flat field changes.
    fn gain(&self) -> Option<f64> {
        if self.weighting.is_some_and(Weighting::conserves_flux) { self.area() } else { Some(1.0) }
    }

    /// The factor by which the counts that stand for some amount of light change.
    fn counts(&self) -> Option<f64> {
        match self.weighting {
            _ if self.holds_levels => self.gain(),
            Some(weighting) if !weighting.conserves_flux() => self.area().map(f64::recip),
            _ => Some(1.0),
        }
    }

    /// The numbers of a key after the warp, or `None` if they cannot be stated.
    pub fn carry(&self, rule: Rule, numbers: &[f64]) -> Option<Vec<f64>> {
        let each = |change: &dyn Fn(f64) -> f64| numbers.iter().map(|number| change(*number)).collect::<Vec<_>>();
        let is_unset = numbers.iter().all(|number| *number == 0.0) && !matches!(rule, Rule::Position(_));
        match rule {
            _ if self.moves_nothing() => Some(numbers.into()),
            Rule::Untouched => None,
            Rule::Roll => self
                .to_source
                .filter(|[a, b, _, d, e, _]| [*b, *d] == [0.0; 2] && a.min(*e) > 0.0)
                .map(|_| numbers.into()),
            // Writers put 0 for what they do not know, and a key without a number is not the one that we mean.
            _ if is_unset || numbers.is_empty() => Some(numbers.into()),
            Rule::Side => self.sides(numbers),
            Rule::Binning => {
                let whole = |bins: f64| Some(bins.round()).filter(|whole| (whole / bins - 1.0).abs() < ALIKE);
                self.sides(numbers)?.into_iter().map(whole).collect()
            }
            Rule::Span => Some(self.sides(&each(&f64::recip))?.into_iter().map(f64::recip).collect()),
            Rule::Position(corner) => {
                let &[x, y] = numbers else { return None };
                Some(apply(inverse(self.to_source?)?, [x - corner, y - corner]).map(|new| new + corner).into())
            }
            Rule::Axis => {
                let swaps = self.to_source.is_some_and(|[a, b, _, d, e, _]| (b * d).abs() > (a * e).abs());
                Some(each(&|old| if swaps && old <= 2.0 { 3.0 - old } else { old }))
            }
            Rule::Area => self.area().map(|area| each(&|old| old * area)),
            Rule::Level => self.gain().map(|gain| each(&|old| old * gain)),
            Rule::PerCount => self.counts().map(|counts| each(&|old| old / counts)),
            Rule::ZeroPoint => self.counts().map(|counts| each(&|old| old + 2.5 * counts.log10())),
            Rule::Noise => self.area().map(|area| each(&|old| old * area.sqrt())),
        }
    }

    /// The new width and height of a pixel, or the one side of a square pixel.
    fn sides(&self, old: &[f64]) -> Option<Vec<f64>> {
        let is_square = |[width, height]: [f64; 2]| (width / height - 1.0).abs() < ALIKE;
        let pair = match *old {
            [side] => [side; 2],
            [width, height] => [width, height],
            _ => return None,
        };
        let new = match (self.to_source, self.scale) {
            (Some(to_source), _) => moved_sides(pair.map(f64::abs), to_source)?,
            (None, Some(scale)) if is_square(pair.map(f64::abs)) => pair.map(|side| side.abs() * scale),
            _ => return None,
        };
        (old.len() == 2 || is_square(new)).then(|| old.iter().zip(new).map(|(old, new)| new.copysign(*old)).collect())
    }
}

/// The width and height of the new pixels, given those of the old. Returns `None` if the new are not rectangles.
pub fn moved_sides([width, height]: [f64; 2], [a, b, _, d, e, _]: Affine) -> Option<[f64; 2]> {
    /// The cosine of an angle that is right to the digits with which people type a matrix.
    const RIGHT_ANGLE: f64 = 1e-4;
    let across = [a * width, d * height];
    let down = [b * width, e * height];
    let sides = [across, down].map(|[x, y]| x.hypot(y));
    ((across[0] * down[0] + across[1] * down[1]).abs() <= RIGHT_ANGLE * sides[0] * sides[1]).then_some(sides)
}

pub fn inverse(affine: Affine) -> Option<Affine> {
    Transform::affine(affine).and_then(|transform| transform.inverse()).ok()?.forward_affine()
}

pub fn apply([a, b, c, d, e, f]: Affine, [x, y]: [f64; 2]) -> [f64; 2] {
    [a * x + b * y + c, d * x + e * y + f]
}
