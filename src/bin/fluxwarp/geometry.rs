//! From the arguments to a geometry.

use std::path::{Path, PathBuf};

use fluxwarp::io::{Array, Calibration, Camera, ImageReader, SampleType};
use fluxwarp::{Geometry, GeometryOptions, Grid, Healpix, PixelShape, Precision, Size, Transform, Wrap};

use crate::arguments::{GeometryArguments, PixelOrigin};
use crate::numbers::Sides;
use crate::plan::{Join, PlannedGeometry};
use crate::world::{World, healpix_of};
use crate::{Failure, Outcome};

/// A fitted target may hold this many pixels, or this many times the source's, before it is taken for a mistake.
const LARGEST_FITTED: [usize; 2] = [1 << 28, 64];

/// The arguments, checked, with their files read.
pub struct GeometryRequest<'a> {
    arguments: &'a GeometryArguments,
    /// A mesh or pixmap, and the pixels it describes.
    table: Option<(Transform<'static>, Size)>,
    /// The source pixels' outlines, of shape (height, width, vertices, 2).
    polygons: Option<Array>,
    /// The lowest precision in which the mesh, pixmap or polygons were stored.
    corner_precision: Precision,
    source_edges: Option<Grid>,
    edges: Option<Grid>,
    camera: Option<Camera>,
    to: Option<(World, Size)>,
}

impl GeometryArguments {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let edges = [&self.source_edges, &self.edges].into_iter().flatten().flatten();
        [&self.mesh, &self.pixmap, &self.polygons, &self.camera, &self.rectification, &self.to]
            .into_iter()
            .flatten()
            .chain(edges)
    }

    /// The size that is given in full.
    pub fn whole_size(&self) -> Option<Size> {
        if let Some(Sides::Both(size)) = self.size { Some(size) } else { None }
    }

    /// The box within which the source is to be as large as its aspect ratio allows.
    fn bounds(&self) -> Option<Size> {
        if let Some(Sides::One(bounds)) = self.size { Some(bounds) } else { self.fit }
    }

    pub fn resizes(&self) -> bool {
        self.resize || self.fit.is_some()
    }

    /// Whether the target is given by its world coordinates.
    pub fn reprojects(&self) -> bool {
        self.to.is_some() || self.healpix.is_some()
    }

    fn has_grid(&self) -> bool {
        self.source_extent.or(self.extent).is_some() || self.source_edges.is_some() || self.edges.is_some()
    }

    /// Whether a pixel goes elsewhere than the transform takes its column and row.
    fn moves_pixels(&self) -> bool {
        self.has_grid() || self.hexagons || self.polygons.is_some() || self.wrap.is_some_and(|wrap| wrap != Wrap::None)
    }

    fn check(&self) -> Result<(), &'static str> {
        let is_function = self.affine.is_some() || self.homography.is_some() || self.expr.is_some();
        let is_table = self.mesh.is_some() || self.pixmap.is_some();
        let is_preset = self.rotate.is_some() || self.resizes() || self.camera.is_some() || self.reprojects();
        let has_grid = self.has_grid();
        let has_shapes = self.hexagons || self.polygons.is_some();
        let rules = [
            (
                !(is_function || is_table || is_preset || has_grid || has_shapes),
                "give a transform, such as --rotate 20; see --help",
            ),
            (
                self.backward && !(is_function || is_table || self.to.is_some()),
                "--backward applies to a matrix, formula, mesh or pixmap, or to --to",
            ),
            (self.forward && self.to.is_none(), "--forward applies to --to; other transforms go forward anyway"),
            (
                (self.nested || self.frame.is_some()) && self.healpix.is_none(),
                "--nested and --frame apply to --healpix",
            ),
            (self.origin == Some(PixelOrigin::Center) && !is_function, "--origin applies to a matrix or formula"),
            (
                self.origin == Some(PixelOrigin::Center) && has_grid,
                "--origin is about pixel coordinates, which extents and edges replace",
            ),
            (
                is_preset && has_grid,
                "--rotate, --resize, --fit, --camera and --to work in pixels, and cannot be used with extents or edges",
            ),
            (self.pixmap.is_some() && has_grid, "--pixmap is in pixels, which extents and edges replace; use --mesh"),
            (self.fisheye && self.camera.is_none(), "--fisheye applies to --camera"),
            (
                self.camera.is_none()
                    && (self.camera_name.is_some() || self.rectification.is_some() || self.scale_camera),
                "--camera-name, --rectification and --scale-camera apply to --camera",
            ),
            (self.resize && self.size.is_none(), "--resize needs --size"),
            (matches!(self.size, Some(Sides::One(_))) && !self.resize, "a --size with one side applies to --resize"),
            (self.bounds().is_some_and(|bounds| bounds.width.min(bounds.height) == 0), "a side cannot be 0"),
            (self.period.is_some() && self.wrap == Some(Wrap::None), "--period needs an axis to --wrap"),
            (self.extent.is_some() && self.size.is_none(), "--extent needs --size"),
        ];
        rules.into_iter().find(|(broken, _)| *broken).map_or(Ok(()), |(_, rule)| Err(rule))
    }

    /// The transform that is typed on the command line and not read from a file, or else the identity.
    fn typed_transform(&self, source: Size, target: Size) -> fluxwarp::Result<Transform<'static>> {
        if let Some(matrix) = self.homography {
            Transform::homography(matrix)
        } else if let Some(degrees) = self.rotate {
            Transform::rotate(degrees, source, target)
        } else if let Some(text) = &self.expr {
            Transform::formula(text, source)
        } else if self.resizes() {
            Transform::resize(source, target)
        } else {
            Transform::affine(self.affine.unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0]))
        }
    }

    /// Has the library judge the values that were typed, which needs no file.
    fn check_values(&self) -> fluxwarp::Result<()> {
        let pixel = Size::new(1, 1);
        self.typed_transform(pixel, pixel)?;
        for [x0, x1, y0, y1] in self.source_extent.into_iter().chain(self.extent) {
            Grid::from_extent(pixel, [x0, x1], [y0, y1])?;
        }
        Transform::resize(pixel, self.whole_size().unwrap_or(pixel))?;
        self.options().check()
    }

    fn healpix_grid(&self, nside: usize) -> fluxwarp::Result<Healpix> {
        let grid = if self.nested { Healpix::new(nside)?.nested() } else { Healpix::new(nside) };
        self.frame.iter().try_fold(grid?, |grid, name| grid.frame(name))
    }

    /// The library's settings, but for those that come from files.
    fn options(&self) -> GeometryOptions<'static> {
        let mut options = GeometryOptions::default();
        options.backward = (self.backward || self.forward).then_some(self.backward);
        options.origin_center = self.origin == Some(PixelOrigin::Center);
        let whole = if self.hexagons { PixelShape::Hexagons } else { PixelShape::Whole };
        options.pixels = self.pixfrac.map_or(whole, PixelShape::Drops);
        options.profile = self.profile.unwrap_or_default();
        (options.wrap, options.period) = (self.wrap.unwrap_or_default(), self.period);
        (options.subdivide, options.refine, options.tolerance) = (self.subdivide, self.refine, self.tolerance);
        options
    }
}

impl<'a> GeometryRequest<'a> {
    pub fn new(arguments: &'a GeometryArguments) -> Outcome<Self> {
        arguments.check().map_err(|rule| Failure::Usage(rule.into()))?;
        arguments.check_values().map_err(Failure::of_argument)?;
        let mesh = read_points(&arguments.mesh, 3, "(H+1, W+1, 2)")?;
        let pixmap = read_points(&arguments.pixmap, 3, "(H, W, 2)")?;
        let polygons = read_points(&arguments.polygons, 4, "(H, W, vertices, 2)")?;
        let is_narrow = |array: &Array| matches!(array.sample, SampleType::F16 | SampleType::F32);
        let is_f32 = [&mesh, &pixmap, &polygons].into_iter().flatten().any(is_narrow);
        let table = match (mesh, pixmap) {
            (Some(Array { shape, values, .. }), _) => {
                let size = Size::new(shape[1].saturating_sub(1), shape[0].saturating_sub(1));
                Some((Transform::mesh(values, size)?, size))
            }
            (_, Some(Array { shape, values, .. })) => {
                let size = Size::new(shape[1], shape[0]);
                Some((Transform::pixmap(values, size)?, size))
            }
            _ => None,
        };
        let camera = read_camera(arguments)?;
        let to = arguments.to.as_ref().map(|path| World::of_target(path, arguments.whole_size())).transpose()?;
        let healpix = arguments.healpix.map(|nside| arguments.healpix_grid(nside)).transpose();
        let to = to.or(healpix.map_err(Failure::of_argument)?.map(|grid| (World::Healpix(grid.clone()), grid.size())));
        let [source_edges, edges] =
            [&arguments.source_edges, &arguments.edges].map(|paths| paths.as_deref().map(read_edges));
        Ok(Self {
            arguments,
            table,
            polygons,
            corner_precision: if is_f32 { Precision::F32 } else { Precision::F64 },
            source_edges: source_edges.transpose()?,
            edges: edges.transpose()?,
            camera,
            to,
        })
    }

    /// The source's size, where the arguments settle it.
    pub fn source_size(&self) -> Option<Size> {
        let of_table = self.table.as_ref().filter(|_| !self.arguments.backward).map(|(_, size)| *size);
        let of_shapes = self.polygon_count();
        of_table
            .or(of_shapes)
            .or(self.source_edges.as_ref().map(Grid::size))
            .or(self.camera.as_ref().and_then(Camera::size))
    }

    /// Whether the source has to be read as it is stored, whatever its orientation tag says.
    pub fn needs_stored_order(&self) -> bool {
        self.camera.as_ref().is_some_and(Camera::is_for_stored_order)
    }

    fn polygon_count(&self) -> Option<Size> {
        self.polygons.as_ref().map(|array| Size::new(array.shape[1], array.shape[0]))
    }

    fn options(&self, source: Size) -> Outcome<GeometryOptions<'static>> {
        if let Some(size) = self.polygon_count().filter(|size| *size != source && !self.arguments.backward) {
            return Err(Failure::mismatch(format!("the outlines describe {size} pixels, but the source has {source}")));
        }
        let mut options = self.arguments.options();
        options.corner_precision = Some(self.corner_precision);
        if let Some(Array { shape, values, .. }) = &self.polygons {
            let vertices = values.clone().into();
            options.pixels = match shape[2] {
                4 => PixelShape::Quads(vertices),
                count => PixelShape::Polygons { vertices, starts: (0..=source.pixels()).map(|i| i * count).collect() },
            };
        }
        Ok(options)
    }

    /// The target's size, unless it is to be fitted.
    fn target_size(&self, source: Size) -> Outcome<Option<Size>> {
        let arguments = self.arguments;
        let of_table = self.table.as_ref().filter(|_| arguments.backward).map(|(_, size)| *size);
        let turned = arguments.rotate.map(|degrees| turned_size(degrees, source)).transpose()?;
        // A backward function cannot say where the source ends up; lens models mean the same size.
        let same = (self.camera.is_some() || (arguments.backward && arguments.expr.is_some())).then_some(source);
        let of_grid = self.edges.as_ref().map(Grid::size).or(self.to.as_ref().map(|(_, size)| *size));
        let fitted = arguments.bounds().map(|bounds| fitted_size(source, bounds));
        Ok(arguments.whole_size().or(fitted).or(of_table).or(of_grid).or(turned).or(same))
    }

    /// The coordinates that `--to` starts from.
    pub fn source_world(&self, image: Option<&ImageReader>) -> Outcome<Option<World>> {
        self.to.as_ref().map(|(world, _)| world.of_source(image)).transpose()
    }

    /// The plan for a source of this size. `image` gives its world coordinates, which only `--to` needs.
    pub fn plan(&self, source: Size, image: Option<&ImageReader>) -> Outcome<PlannedGeometry> {
        let arguments = self.arguments;
        let named = self.target_size(source)?;
        let target = named.unwrap_or(source);
        let mut warnings = Vec::new();
        let to = self.to.as_ref().map(|(world, _)| world.clone());
        let mut options = self.options(source)?;
        options.fit_target = named.is_none();
        let mut between_pixels = None;
        let geometry = match (self.source_world(image)?, &to) {
            (Some(from @ World::Healpix(_)), Some(to)) | (Some(from), Some(to @ World::Healpix(_))) => {
                return self.plan_with_healpix((&from, source), (to.clone(), target), image);
            }
            _ if image.map(healpix_of).transpose()?.flatten().is_some() => {
                return Err(Failure::Work(
                    "the source is a HEALPix map, which only --to and --healpix can warp".into(),
                ));
            }
            (Some(World::Sky(from)), Some(World::Sky(to))) => {
                warnings.extend(from.warnings().iter().chain(to.warnings()).cloned());
                options.sky_geometry((&from, source), (to, target))?
            }
            (Some(World::Map(from)), Some(World::Map(to))) => {
                let regridding = from.regridding(source, to, target)?;
                // A matrix gives the same result in both directions.
                (options.backward, options.periods) = (None, [regridding.period, None]);
                between_pixels = Some(regridding.affine);
                // Listed outlines and hexagons are laid out in pixels.
                let are_rectangles = matches!(options.pixels, PixelShape::Whole | PixelShape::Drops(_));
                match from.grid(source)?.by_true_area(&to.grid(target)?)?.filter(|_| are_rectangles) {
                    Some((transform, [source, target])) => options.geometry(transform, source, target)?,
                    None => options.geometry(Transform::affine(regridding.affine)?, source, target)?,
                }
            }
            (Some(World::Linear(from)), Some(World::Linear(to))) => {
                options.backward = None;
                options.geometry(Transform::affine(from.linear_regridding(source, to, target)?)?, source, target)?
            }
            _ => options.geometry(
                self.transform(source, target, &mut warnings)?,
                grid("source", source, arguments.source_extent, &self.source_edges)?,
                grid("target", target, arguments.extent, &self.edges)?,
            )?,
        };
        let offset = named.is_none().then(|| fitted_offset(&geometry)).transpose()?;
        let (left, top) = offset.unwrap_or_default();
        let affine = geometry.transform().forward_affine().filter(|_| to.is_some() || !arguments.moves_pixels());
        let affine = affine.map(|[a, b, c, d, e, f]| [a, b, c - left, d, e, f - top]);
        Ok(PlannedGeometry {
            join: Join::Mapped(geometry.into()),
            offset,
            warnings,
            to,
            affine: between_pixels.or(affine),
        })
    }

    fn plan_with_healpix(
        &self,
        (from, source): (&World, Size),
        (mut to, target): (World, Size),
        image: Option<&ImageReader>,
    ) -> Outcome<PlannedGeometry> {
        let options = self.arguments.options();
        let is_flat = matches!(options.pixels, PixelShape::Whole) && options.profile == fluxwarp::Profile::Flat;
        if !is_flat || self.arguments.moves_pixels() || options.subdivide.is_some() || options.refine.is_some() {
            return Err(Failure::Usage(
                "HEALPix is measured from whole, flat pixels; leave out their shapes, --profile, --wrap, --subdivide and --refine".into(),
            ));
        }
        let header = image
            .and_then(ImageReader::header)
            .filter(|_| self.arguments.healpix.is_some() && self.arguments.frame.is_none());
        if let (World::Healpix(grid), Some(header)) = (&mut to, header) {
            *grid = header.lend_frame(grid.clone());
        }
        let ((source, own), (target, theirs)) = (from.on_sphere(source)?, to.on_sphere(target)?);
        let warnings = [own, theirs].concat();
        Ok(PlannedGeometry {
            join: Join::Between([source, target].into()),
            offset: None,
            warnings,
            to: Some(to),
            affine: None,
        })
    }

    fn transform(&self, source: Size, target: Size, warnings: &mut Vec<String>) -> Outcome<Transform<'static>> {
        match (&self.table, &self.camera) {
            (Some((table, _)), _) => Ok(table.clone()),
            (_, Some(camera)) => {
                warnings.extend(camera.all_warnings());
                Ok(camera.for_frames(source, self.arguments.scale_camera)?.undistortion()?)
            }
            _ => Ok(self.arguments.typed_transform(source, target)?),
        }
    }
}

/// The coordinates at which a fitted target begins. A target that is absurdly large is refused.
fn fitted_offset(geometry: &Geometry<'_>) -> Outcome<(f64, f64)> {
    let source = geometry.source().size();
    let target = geometry.target().size();
    if target.pixels() > LARGEST_FITTED[0].max(LARGEST_FITTED[1] * source.pixels()) {
        return Err(Failure::Work(format!(
            "the warped image spans {target} pixels, from a source of {source}; is part of it near a horizon? Give --size"
        )));
    }
    Ok(geometry.target().position(0.0, 0.0))
}

/// The largest size within `bounds` that has the source's aspect ratio, to the nearest pixel.
fn fitted_size(source: Size, bounds: Size) -> Size {
    let scale = (bounds.width as f64 / source.width as f64).min(bounds.height as f64 / source.height as f64);
    let side = |side: usize| ((side as f64 * scale).round() as usize).max(1);
    Size::new(side(source.width), side(source.height))
}

/// The smallest target that holds the turned source with their centres together.
fn turned_size(degrees: f64, source: Size) -> fluxwarp::Result<Size> {
    let about_origin = Transform::rotate(degrees, Size::new(0, 0), Size::new(0, 0))?;
    let [across, down] = [about_origin.map(source.width as f64, 0.0), about_origin.map(0.0, source.height as f64)];
    let side = |a: f64, b: f64| (a.abs() + b.abs()).ceil() as usize;
    Ok(Size::new(side(across.0, down.0), side(across.1, down.1)))
}

fn grid(role: &str, size: Size, extent: Option<[f64; 4]>, edges: &Option<Grid>) -> Outcome<Grid> {
    match (extent, edges) {
        (Some([x0, x1, y0, y1]), _) => Ok(Grid::from_extent(size, [x0, x1], [y0, y1])?),
        (_, Some(edges)) if edges.size() == size => Ok(edges.clone()),
        (_, Some(edges)) => Err(Failure::mismatch(format!(
            "the {role} edges describe {} pixels, but the {role} has {size}",
            edges.size()
        ))),
        _ => Ok(size.into()),
    }
}

fn wrong_shape(path: &Path, array: &Array, expected: &str) -> Failure {
    Failure::mismatch(format!("{}: its shape is {:?}, but should be {expected}", path.display(), array.shape))
}

/// Reads an array with this many axes, whose last is (x, y).
fn read_points(path: &Option<PathBuf>, axes: usize, expected: &str) -> Outcome<Option<Array>> {
    let Some(path) = path else { return Ok(None) };
    match Array::read(path)? {
        array if array.shape.len() == axes && array.shape[axes - 1] == 2 => Ok(Some(array)),
        array => Err(wrong_shape(path, &array, expected)),
    }
}

fn read_camera(arguments: &GeometryArguments) -> Outcome<Option<Camera>> {
    let Some(path) = &arguments.camera else { return Ok(None) };
    let mut calibration = Calibration::read(path)?;
    if let Some(path) = &arguments.rectification {
        calibration = calibration.with_rectification(Calibration::read(path)?)?;
    }
    let camera = calibration.camera(arguments.camera_name.as_deref())?;
    Ok(Some(if arguments.fisheye { camera.fisheye()? } else { camera }))
}

fn read_edges(paths: &[PathBuf]) -> Outcome<Grid> {
    let read = |path: &PathBuf| match Array::read(path)? {
        array if array.shape.len() == 1 => Ok(array.values),
        array => Err(wrong_shape(path, &array, "one-dimensional")),
    };
    Ok(Grid::from_edges(&read(&paths[0])?, &read(&paths[1])?)?)
}
