//! The metadata of TIFF, PNG and JPEG files, and how a warp changes it.

mod description;
mod geo;
mod imagej;
mod interpretation;
mod ome;
mod orientation;
mod resolution;
mod shaped;

pub(super) use self::description::{Description, Pages};
pub(super) use self::geo::GeoKeys;
pub use self::geo::Georeference;
pub(super) use self::imagej::ImageJ;
pub(super) use self::interpretation::{Bands, Interpretation, Palette, PngColors};
pub(super) use self::orientation::Orientation;
pub(super) use self::resolution::{Resolution, Unit};
use super::{Color, Layout, SampleType, xml};
use crate::Weighting;

/// X = ax + by + c and Y = dx + ey + f, as `[a, b, c, d, e, f]`, with pixel corners on integers.
type Affine = [f64; 6];

/// The metadata of a TIFF, PNG or JPEG: the pixels' size and place on a map, the axes of the stack, the colour profile,
/// and the mark of missing pixels. Any metadata that cannot be carried into a result is named in a warning.
///
/// ```
/// use fluxwarp::io::{Header, ImageReader, ImageWriter, Layout, SampleType};
/// use fluxwarp::{Size, Weighting};
///
/// # let folder = std::env::temp_dir();
/// # let [source, result] = ["in", "out"].map(|name| folder.join(format!("fluxwarp-{name}-{}.tif", std::process::id())));
/// # let mut writer = ImageWriter::create(&source, &Layout::new(Size::new(2, 2), SampleType::U8))?;
/// # writer.write_frame(&[1.0; 4])?;
/// # writer.finish()?;
/// let reader = ImageReader::open(&source)?;
/// let halved = reader.metadata().after_warp(Some([0.5, 0.0, 0.0, 0.0, 0.5, 0.0]), Weighting::Flux);
/// let layout = Layout::new(Size::new(1, 1), SampleType::F32);
/// let writer = ImageWriter::create_with_metadata(&result, &layout, &Header::default(), &halved)?;
/// assert!(halved.warnings().is_empty() && writer.warnings().is_empty());
/// # std::fs::remove_file(source).ok();
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Metadata {
    pub(super) nodata: Option<f64>,
    /// The bit depth of unsigned samples, if they do not fill their type.
    pub(super) bits: Option<u32>,
    pub(super) alpha_is_band: bool,
    /// The turn or flip that a viewer must still apply to the pixels.
    pub(super) orientation: Orientation,
    pub(super) resolution: Option<Resolution>,
    pub(super) georeference: Option<Georeference>,
    pub(super) icc_profile: Option<Vec<u8>>,
    pub(super) png_colors: PngColors,
    pub(super) interpretation: Interpretation,
    pub(super) description: Option<Description>,
    /// The file's number of frames and colour type. A result keeps the bands and description only if it matches.
    pub(super) described: Option<(usize, Color)>,
    /// GDAL's XML of names, units, scales and statistics.
    pub(super) gdal_metadata: Option<String>,
    warnings: Vec<String>,
}

impl Metadata {
    /// The value that marks a missing pixel. A TIFF that has a mask instead gives NaN.
    pub fn nodata(&self) -> Option<f64> {
        self.nodata
    }

    /// Where the pixels lie on a map.
    pub fn georeference(&self) -> Option<&Georeference> {
        self.georeference.as_ref()
    }

    /// The value of white for samples of this type. That is less than the type's maximum if the file used fewer bits.
    pub fn white(&self, sample: SampleType) -> f64 {
        self.bits.map_or(sample.range().map_or(1.0, |(_, most)| most), |bits| f64::from(bits).exp2() - 1.0)
    }

    /// Whether a channel that is tagged as alpha was read as data; see [`ReadOptions`](super::ReadOptions).
    pub fn alpha_is_band(&self) -> bool {
        self.alpha_is_band
    }

    /// Whether the values may be taken as sRGB: there is no profile or gamma that says otherwise.
    pub fn may_be_srgb(&self) -> bool {
        let names_srgb = |profile: &Vec<u8>| {
            let letters: Vec<u8> = profile.iter().copied().filter(|byte| *byte != 0).collect();
            letters.windows(4).any(|word| word == b"sRGB")
        };
        self.icc_profile.as_ref().map_or(self.png_colors.is_usual(), names_srgb)
    }

    /// Sentences for the user on metadata that was ignored when the file was read, or did not survive a warp.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The metadata of a result. `affine` is the warp from source to target pixels, as for
    /// [`Transform::affine`](crate::Transform::affine), or `None` if it is not affine.
    #[must_use]
    pub fn after_warp(&self, affine: Option<[f64; 6]>, weighting: Weighting) -> Self {
        let mut result = self.clone();
        result.move_pixels(affine.and_then(inverse));
        if let Some(Description::ImageJ(imagej)) = &mut result.description {
            result.warnings.extend(imagej.after_values_change(weighting));
        }
        result.gdal_metadata =
            self.gdal_metadata.as_ref().and_then(|notes| result.updated_gdal_metadata(notes, weighting));
        result
    }

    /// Gives a result the exact georeference of `grid`, the target that was passed to [`Georeference::regridding`].
    #[must_use]
    pub fn on_grid(mut self, grid: &Georeference) -> Self {
        self.georeference = Some(self.georeference.map_or(grid.clone(), |own| own.on_grid(grid)));
        self
    }

    /// Sets or clears the value that marks a missing pixel.
    #[must_use]
    pub fn with_nodata(self, nodata: Option<f64>) -> Self {
        Self { nodata, ..self }
    }

    /// The part of the metadata that also holds for other images on the same pixels, such as coverage or variance.
    #[must_use]
    pub fn of_pixels_alone(&self) -> Self {
        let Self { orientation, resolution, georeference, mut description, described, interpretation, .. } =
            self.clone();
        if let Some(Description::ImageJ(imagej)) = &mut description {
            imagej.after_values_change(Weighting::Flux);
        }
        let interpretation = Interpretation { bands: interpretation.bands, ..Interpretation::default() };
        Self { orientation, resolution, georeference, description, described, interpretation, ..Self::default() }
    }

    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    pub(super) fn describes(&self, layout: &Layout) -> bool {
        self.described == Some((layout.frames(), layout.color))
    }

    /// Whether the file is from microscopy software, whose palettes are only for display: the values are not indices.
    pub(super) fn is_microscopy(&self) -> bool {
        matches!(self.description, Some(Description::ImageJ(_) | Description::Ome(_)))
    }

    /// Drops the metadata that described a palette's indices, once colours have replaced them.
    pub(super) fn forget_indices(&mut self) {
        self.bits = None;
        self.gdal_metadata = None;
        self.interpretation = Interpretation::default();
    }

    /// The ICC profile, if it suits the channels of `layout`. A CMYK profile suits only the bands that it came with.
    pub(super) fn icc_profile_for(&self, layout: &Layout) -> Option<&[u8]> {
        let profile = self.icc_profile.as_deref()?;
        let fits = match profile.get(16..20) {
            Some(b"CMYK") => self.interpretation.bands.is_some() && self.describes(layout),
            Some(b"GRAY") => layout.color.channels() < 3,
            _ => true,
        };
        fits.then_some(profile)
    }

    /// Updates all positions and sizes for a new pixel grid, and warns of those that are lost. `to_source` maps the new
    /// pixels to the old ones, and is `None` if that map is not affine.
    pub(super) fn move_pixels(&mut self, to_source: Option<Affine>) {
        let mut lost = Vec::new();
        if let Some(georeference) = self.georeference.take() {
            self.georeference = to_source.and_then(|to_source| georeference.moved(to_source));
            lost.extend(self.georeference.is_none().then_some("georeferencing"));
        }
        if let Some(resolution) = self.resolution {
            self.resolution = resolution.moved(to_source);
            lost.extend((self.resolution.is_none() && resolution.is_deliberate()).then_some("pixel size"));
        }
        match &mut self.description {
            Some(Description::ImageJ(imagej)) => lost.extend(imagej.move_pixels(to_source, self.resolution.is_some())),
            Some(Description::Ome(ome)) => lost.extend(ome.move_pixels(to_source)),
            _ => {}
        }
        if let Some(list) = join_names(lost) {
            self.warn(format!("the input's {list} cannot be stated after this warp, and the result has none"));
        }
    }

    /// GDAL's XML without its statistics, and without any offset that a change of pixel area has made untrue.
    fn updated_gdal_metadata(&mut self, notes: &str, weighting: Weighting) -> Option<String> {
        let Ok(document) = xml::parse(notes) else {
            self.warn("its GDAL metadata is damaged, and was left out");
            return None;
        };
        let mut edits = Vec::new();
        let mut kept = 0;
        for item in document.root_element().children().filter(roxmltree::Node::is_element) {
            let is_offset = item.attribute("role") == Some("offset")
                && item.text().and_then(|text| text.trim().parse::<f64>().ok()) != Some(0.0);
            let is_untrue = is_offset && weighting != Weighting::Mean;
            if is_untrue {
                self.warn(format!(
                    "its values are stored less an offset, which does not hold under `{weighting}` and was left out; \
                     use `weighting=mean`, or apply the offset first"
                ));
            }
            if is_untrue || item.attribute("name").is_some_and(|name| name.starts_with("STATISTICS_")) {
                edits.push((item.range(), String::new()));
            } else {
                kept += 1;
            }
        }
        (kept > 0).then(|| xml::edited(notes, edits))
    }
}

/// Joins names as "a, b and c", sorted and without repeats. Returns `None` if there are no names.
pub(super) fn join_names(mut names: Vec<&str>) -> Option<String> {
    names.sort_unstable();
    names.dedup();
    let last = names.pop()?;
    Some(if names.is_empty() { last.into() } else { format!("{} and {last}", names.join(", ")) })
}

fn inverse(affine: Affine) -> Option<Affine> {
    crate::Transform::affine(affine).and_then(|transform| transform.inverse()).ok()?.forward_affine()
}

fn apply([a, b, c, d, e, f]: Affine, [x, y]: [f64; 2]) -> [f64; 2] {
    [a * x + b * y + c, d * x + e * y + f]
}
