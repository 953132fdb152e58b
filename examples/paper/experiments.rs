//! The experiments of Segre's paper. The tests run this same file.

use std::f64::consts::PI;

use fluxwarp::{Geometry, Grid, Options, Output, Result, Size, Transform, Weighting};
use rand::{RngExt, SeedableRng};

pub struct Picture {
    pub size: Size,
    pub values: Vec<f64>,
}

impl Picture {
    /// Draws a picture from a function of each pixel's centre, taken on the unit square.
    fn draw(width: usize, height: usize, value: impl Fn(f64, f64) -> f64) -> Self {
        let size = Size::new(width, height);
        Self { size, values: centres(size).map(|(x, y)| value(x, y)).collect() }
    }

    fn warped(&self, transform: &Transform<'_>, target: Grid, weighting: Weighting) -> Result<Self> {
        let geometry = Geometry::new(transform.clone(), Grid::unit_square(self.size), target)?;
        let values = fluxwarp::warp(&self.values, &geometry, &Options::new().weighting(weighting))?;
        Ok(Self { size: geometry.target().size(), values })
    }

    /// Bilinear interpolation at a point of the unit square; 0 outside it.
    fn sample(&self, x: f64, y: f64) -> f64 {
        let locate = |at: f64, count: usize| {
            let position = (at * count as f64 - 0.5).clamp(0.0, count as f64 - 1.0);
            ((position as usize).min(count - 2), position - (position as usize).min(count - 2) as f64)
        };
        let (column, across) = locate(x, self.size.width);
        let (row, down) = locate(y, self.size.height);
        let along = |row: usize| self.at(column, row) * (1.0 - across) + self.at(column + 1, row) * across;
        if (0.0..=1.0).contains(&x) && (0.0..=1.0).contains(&y) {
            along(row) * (1.0 - down) + along(row + 1) * down
        } else {
            0.0
        }
    }

    fn at(&self, x: usize, y: usize) -> f64 {
        self.values[y * self.size.width + x]
    }
}

fn centres(size: Size) -> impl Iterator<Item = (f64, f64)> {
    let centre = |index: usize, count: usize| (index as f64 + 0.5) / count as f64;
    (0..size.pixels())
        .map(move |index| (centre(index % size.width, size.width), centre(index / size.width, size.height)))
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

fn checker(width: usize, height: usize, square: usize, [dark, light]: [f64; 2]) -> Picture {
    let count = |at: f64, side: usize| (at * side as f64) as usize / square;
    Picture::draw(
        width,
        height,
        |x, y| if (count(x, width) + count(y, height)).is_multiple_of(2) { light } else { dark },
    )
}

/// A test card, and its wavy warps at the paper's three resolutions, each with its δ.
pub fn wavy() -> Result<(Picture, Vec<(Picture, f64)>)> {
    let card = Picture::draw(512, 512, |x, y| {
        let rings = (90.0 * ((x - 0.5).powi(2) + (y - 0.5).powi(2))).cos();
        let on_rule = (x * 8.0).fract() < 0.04 || (y * 8.0).fract() < 0.04;
        if on_rule { 250.0 } else { (110.0 + 80.0 * rings).round() }
    });
    let map = Transform::from_fn(|x, y| (x + 0.15 * (2.0 * PI * y).sin(), y - 0.15 * (PI * x).sin()));
    let warp = |size: Size| {
        let geometry = Geometry::new(
            map.clone(),
            Grid::unit_square(card.size),
            Grid::from_extent(size, [-0.15, 1.15], [-0.15, 1.0])?,
        )?;
        let mut values = vec![0.0; size.pixels()];
        let report = fluxwarp::warp_into(&card.values, Output::new(&mut values), &geometry, &Options::new())?;
        let delta = report.ledger(&card.values, &values)?.delta();
        Ok((Picture { size, values }, delta))
    };
    let warps =
        [Size::new(41, 36), Size::new(105, 87), Size::new(1757, 1876)].into_iter().map(warp).collect::<Result<_>>()?;
    Ok((card, warps))
}

/// Where the far edge of the unit square lands in the paper's perspective view; the near edge is at 1.
const FAR_EDGE: f64 = 6.0 / 11.0;

/// The paper's view from (1/4, −1/10, 1/2), and a grid that just holds it.
fn perspective(side: usize) -> Result<(Transform<'static>, Grid)> {
    let view = Transform::homography([0.1, 0.25, 0.0, 0.0, 0.5, 0.1, 0.0, 1.0, 0.1])?;
    Ok((view, Grid::from_extent(Size::new(side, side), [0.0, 1.0], [FAR_EDGE, 1.0])?))
}

pub struct Halves {
    pub source: Picture,
    /// The source warped under `hemipixel`, and under `flux`.
    pub warps: [Picture; 2],
    /// For each warp, how much brighter one triangle of the nearest source pixel is than the other.
    pub contrasts: [f64; 2],
}

pub fn halves() -> Result<Halves> {
    let source = checker(8, 8, 2, [0.4, 1.0]);
    let (view, target) = perspective(200)?;
    let warps =
        [source.warped(&view, target.clone(), Weighting::Hemipixel)?, source.warped(&view, target, Weighting::Flux)?];
    // Two target pixels well inside the two triangles of source pixel (2, 0).
    let contrasts = warps.each_ref().map(|warp| warp.at(52, 100) / warp.at(68, 190));
    Ok(Halves { source, warps, contrasts })
}

/// One source warped by area and by bilinear interpolation, and a measure of the aliasing in each result.
pub struct Aliasing {
    pub source: Picture,
    pub pictures: [Picture; 2],
    pub figures: Vec<(String, [f64; 2])>,
}

pub fn perspective_checker() -> Result<Aliasing> {
    let source = checker(128, 64, 4, [0.0, 1.0]);
    let (view, target) = perspective(100)?;
    let origin = |x: f64, y: f64| {
        let closeness = 2.0 * (FAR_EDGE + y * (1.0 - FAR_EDGE)) - 1.0;
        (0.25 + (x - 0.25) / closeness, 0.1 / closeness - 0.1)
    };
    let bilinear = Picture::draw(100, 100, |x, y| source.sample(origin(x, y).0, origin(x, y).1));
    let pictures = [source.warped(&view, target, Weighting::Value)?, bilinear];
    // Beyond y = 1/2 the squares are smaller than a pixel, and should blend to grey.
    let is_far = |(x, y): (f64, f64)| (0.15..0.85).contains(&origin(x, y).0) && origin(x, y).1 > 0.5;
    let ripple = |picture: &Picture| {
        root_mean_square(
            centres(picture.size).zip(&picture.values).filter(|(at, _)| is_far(*at)).map(|(_, value)| value - 0.5),
        )
    };
    Ok(Aliasing { figures: vec![("far end of the checker".into(), pictures.each_ref().map(ripple))], source, pictures })
}

pub const BAR_PERIODS: [f64; 5] = [20.0, 12.0, 6.0, 4.0, 2.0];

pub fn bars() -> Result<Aliasing> {
    let source = Picture::draw(512, 100, |x, _| {
        (127.5 + 127.5 * (2.0 * PI * (512.0 * x - 0.5) / BAR_PERIODS[(5.0 * x) as usize]).cos()).round()
    });
    let same = Transform::affine([1.0, 0.0, 0.0, 0.0, 1.0, 0.0])?;
    let area = source.warped(&same, Grid::unit_square(Size::new(145, 80)), Weighting::Value)?;
    let pictures = [area, Picture::draw(145, 80, |x, y| source.sample(x, y))];
    let figure = |(band, period): (usize, &f64)| {
        let amplitude = |picture: &Picture| {
            root_mean_square((29 * band + 1..29 * band + 28).map(|x| picture.at(x, 40) / 255.0 - 0.5))
        };
        (format!("bars of period {period}"), pictures.each_ref().map(amplitude))
    };
    Ok(Aliasing { figures: BAR_PERIODS.iter().enumerate().map(figure).collect(), source, pictures })
}

pub const ESTIMATORS: [&str; 6] = [
    "original image",
    "area warp (`flux`)",
    "area resampled (`value`), Jacobian at each pixel",
    "area resampled (`value`), Jacobian at the source",
    "bilinear, Jacobian at each pixel",
    "bilinear, Jacobian at the source",
];

pub struct Photometry {
    /// The original, and then its warps under `flux`, under `value` and by bilinear interpolation.
    pub pictures: [Picture; 4],
    /// The RMS error of each of the [`ESTIMATORS`], on sources of flux 1.
    pub errors: [f64; 6],
}

pub fn photometry(seed: u64) -> Result<Photometry> {
    const SIGMA: f64 = 0.01;
    let forward = |at: f64| (1.0 - (PI * at).cos()) / 2.0;
    let backward = |at: f64| 0.5 - (1.0 - 2.0 * at).asin() / PI;
    let inverse_jacobian = |x: f64, y: f64| 1.0 / (PI * PI * (x * (1.0 - x) * y * (1.0 - y)).sqrt());

    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut stars = Vec::<(f64, f64)>::new();
    while stars.len() < 20 {
        let (x, y): (f64, f64) = (rng.random_range(0.05..0.95), rng.random_range(0.05..0.95));
        let is_apart = |(u, v): &(f64, f64)| {
            (x - u).hypot(y - v).min((forward(x) - forward(*u)).hypot(forward(y) - forward(*v))) > 10.0 * SIGMA
        };
        if stars.iter().all(is_apart) {
            stars.push((x, y));
        }
    }
    let in_pixel =
        |offset: f64| 0.5 * (libm::erf((offset + 0.5 / 400.0) / SIGMA) - libm::erf((offset - 0.5 / 400.0) / SIGMA));
    let original = Picture::draw(400, 400, |x, y| stars.iter().map(|(u, v)| in_pixel(x - u) * in_pixel(y - v)).sum());
    let map = Transform::from_fn(|x, y| (forward(x), forward(y)));
    let target = Grid::unit_square(Size::new(50, 50));
    let flux = original.warped(&map, target.clone(), Weighting::Flux)?;
    let value = original.warped(&map, target, Weighting::Value)?;
    let bilinear = Picture::draw(50, 50, |x, y| original.sample(backward(x), backward(y)));

    let aperture = |picture: &Picture, (u, v): (f64, f64), factor: &dyn Fn(f64, f64) -> f64| -> f64 {
        let inside =
            centres(picture.size).zip(&picture.values).filter(|((x, y), _)| (x - u).hypot(y - v) <= 4.0 * SIGMA);
        inside.map(|((x, y), value)| value * factor(x, y)).sum()
    };
    let estimates = |&(x, y): &(f64, f64)| {
        let (moved, pixel_ratio) = ((forward(x), forward(y)), 64.0);
        let local = |x, y| pixel_ratio * inverse_jacobian(x, y);
        let central = |_, _| local(moved.0, moved.1);
        [
            aperture(&original, (x, y), &|_, _| 1.0),
            aperture(&flux, moved, &|_, _| 1.0),
            aperture(&value, moved, &local),
            aperture(&value, moved, &central),
            aperture(&bilinear, moved, &local),
            aperture(&bilinear, moved, &central),
        ]
    };
    let estimates: Vec<[f64; 6]> = stars.iter().map(estimates).collect();
    let errors = std::array::from_fn(|estimator| root_mean_square(estimates.iter().map(|star| star[estimator] - 1.0)));
    Ok(Photometry { pictures: [original, flux, value, bilinear], errors })
}
