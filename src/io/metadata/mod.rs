//! The metadata of TIFF, PNG and JPEG files, and how a warp changes it.

mod description;
mod gdal;
mod geo;
mod imagej;
mod interpretation;
mod ome;
mod orientation;
mod photo;
mod resolution;
mod shaped;

pub(super) use self::description::{Description, Pages};
pub(super) use self::gdal::Items;
pub(super) use self::geo::GeoKeys;
pub use self::geo::Georeference;
pub(super) use self::imagej::ImageJ;
pub(super) use self::interpretation::{Bands, Interpretation, Palette, PngColors};
pub(super) use self::orientation::Orientation;
pub(super) use self::photo::Photo;
pub(super) use self::resolution::{Resolution, Unit};
use super::keys::{Affine, Effect, apply, inverse, lost_warning};
use super::{Color, Layout, SampleType};
use crate::Weighting;

/// The metadata of a TIFF, PNG or JPEG: the pixels' size and place on a map, the axes of the stack, the colour profile,
/// the mark of missing pixels, and a photograph's date, camera and copyright. Any metadata that cannot be carried into a
/// result is named in a warning.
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
    /// The marks that a result of integers can have where `nodata` is NaN: one, or one for each band.
    pub(super) stored_marks: Vec<f64>,
    /// The value of white, if it is not that of the samples' type.
    pub(super) white: Option<f64>,
    /// Whether `white` is in a note of our own. A TIFF's floats could not tell it otherwise.
    pub(super) is_white_noted: bool,
    /// Whether a warp has added the values up, so that they may pass `white`.
    pub(super) is_summed: bool,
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
    pub(super) gdal: Items,
    pub(super) photo: Photo,
    /// What later pages of a TIFF say for themselves, each with its number, in order.
    pub(super) pages: Vec<(usize, Self)>,
    warnings: Vec<String>,
}

impl Metadata {
    /// The value that marks a missing pixel. It is NaN for a TIFF whose marks no one f64 can give, such as a mask or
    /// a value for each page; its missing pixels are then read as NaN.
    pub fn nodata(&self) -> Option<f64> {
        self.nodata
    }

    /// Where the pixels of the first page lie on a map.
    pub fn georeference(&self) -> Option<&Georeference> {
        self.georeference.as_ref()
    }

    /// Whether some page of a TIFF lies elsewhere on the map than the first.
    #[doc(hidden)]
    pub fn has_several_places(&self) -> bool {
        self.pages.iter().any(|(_, page)| page.georeference.is_some())
    }

    /// The scale and the offset that turn the stored values of each band of a TIFF's first page into what they
    /// stand for. The list is empty if no band has either.
    pub fn packing(&self) -> Vec<[f64; 2]> {
        let channels = self.described.map_or(1, |(_, color)| color.channels());
        let packing = self.gdal.packing(self.interpretation.bands.as_ref().map_or(channels, |bands| bands.count));
        if packing.iter().all(|band| *band == [1.0, 0.0]) { Vec::new() } else { packing }
    }

    /// The value of white for samples of this type. That is the type's maximum, or 1 for floats, unless the file used
    /// fewer bits or holds a picture that was made of other samples.
    pub fn white(&self, sample: SampleType) -> f64 {
        self.white.unwrap_or(sample.range().map_or(1.0, |(_, most)| most))
    }

    /// Whether a channel that is tagged as alpha was read as data; see [`ReadOptions`](super::ReadOptions).
    pub fn alpha_is_band(&self) -> bool {
        self.alpha_is_band
    }

    /// Whether the last channel of an image with this layout is opacity.
    pub(super) fn has_opacity(&self, layout: &Layout) -> bool {
        layout.color.has_alpha() && !self.alpha_is_band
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
        let effect = Effect::new(affine, weighting);
        result.is_summed |= effect.changes_level();
        result.carry(&effect);
        result
    }

    /// Gives a result the exact georeference of `grid`, the target that was passed to [`Georeference::regridding`].
    #[must_use]
    pub fn on_grid(mut self, grid: &Georeference) -> Self {
        let doubt = self.georeference.as_ref().and_then(|own| own.keys.unit_doubt(&grid.keys));
        self.warnings.extend(doubt);
        self.georeference = Some(self.georeference.map_or(grid.clone(), |own| own.on_grid(grid)));
        self
    }

    /// Sets or clears the value that marks a missing pixel.
    #[must_use]
    pub fn with_nodata(self, nodata: Option<f64>) -> Self {
        Self { nodata, stored_marks: Vec::new(), ..self }
    }

    /// The part of the metadata that also holds for other images on the same pixels, such as coverage or variance.
    #[must_use]
    pub fn of_pixels_alone(&self) -> Self {
        let Self { orientation, resolution, mut georeference, mut description, described, interpretation, .. } =
            self.clone();
        if let Some(Description::ImageJ(imagej)) = &mut description {
            imagej.after_values_change(Weighting::Flux);
        }
        georeference.iter_mut().for_each(Georeference::forget_heights);
        let interpretation = Interpretation { bands: interpretation.bands, ..Interpretation::default() };
        let pages = self.pages.iter().map(|(number, page)| (*number, page.of_pixels_alone())).collect();
        Self { orientation, resolution, georeference, description, described, interpretation, pages, ..Self::default() }
    }

    /// Takes in the metadata of a later page, as far as it is not the first's.
    pub(super) fn add_page(&mut self, number: usize, mut page: Self, states_orientation: bool) {
        if states_orientation && page.orientation != self.orientation {
            self.warn("its pages differ in orientation, and all are taken to have the first's");
        }
        std::mem::take(&mut page.warnings).into_iter().for_each(|warning| self.warn(warning));
        page.georeference.take_if(|own| Some(&*own) == self.georeference.as_ref());
        page.resolution.take_if(|own| Some(own.per_unit) == self.resolution.map(|first| first.per_unit));
        let has_placement = page.georeference.is_some() || page.resolution.is_some();
        if has_placement || page.description.is_some() || !page.gdal.is_empty() || !page.photo.is_empty() {
            self.pages.push((number, page));
        }
    }

    pub(super) fn add_xmp(&mut self, packet: &str) {
        self.photo.add_xmp(packet).into_iter().for_each(|name| self.warn_of_unread(name));
    }

    pub(super) fn warn_of_unread(&mut self, name: &str) {
        self.warn(format!("its {name} is neither used nor carried into a result"));
    }

    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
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
        (self.white, self.is_white_noted) = (None, false);
        self.nodata = self.nodata.map(|_| f64::NAN);
        (self.gdal, self.stored_marks) = Default::default();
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

    /// Updates all that depends on the geometry or the values, and warns of what is lost.
    pub(super) fn carry(&mut self, effect: &Effect) {
        let mut lost = Vec::new();
        let mut warnings = self.carry_page(effect, &mut lost);
        for (_, page) in &mut self.pages {
            warnings.extend(page.carry_page(effect, &mut lost));
        }
        warnings.into_iter().chain(lost_warning(lost)).for_each(|warning| self.warn(warning));
    }

    /// Returns the warnings, besides that on what is `lost`.
    fn carry_page(&mut self, effect: &Effect, lost: &mut Vec<String>) -> Vec<String> {
        let warnings = effect.weighting.map(|weighting| self.change_values(effect, weighting)).unwrap_or_default();
        let mut to_source = effect.to_source;
        if let Some(georeference) = self.georeference.take() {
            self.georeference = to_source.and_then(|to_source| georeference.moved(to_source));
            lost.extend(self.georeference.is_none().then(|| "georeferencing".into()));
        }
        if let Some(resolution) = self.resolution {
            to_source.take_if(|to_source| self.description.as_ref().is_some_and(|own| own.mixes_units(*to_source)));
            self.resolution = resolution.moved(to_source);
            lost.extend((self.resolution.is_none() && resolution.is_deliberate()).then(|| "pixel size".into()));
        }
        if let Some(description) = &mut self.description {
            description.carry(effect, self.resolution.is_some(), lost);
        }
        self.gdal.carry(effect, lost);
        self.photo.carry(effect, lost);
        warnings
    }

    /// Drops what holds only for the values as they were, and returns the warnings.
    fn change_values(&mut self, effect: &Effect, weighting: Weighting) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(Description::ImageJ(imagej)) = &mut self.description {
            warnings.extend(imagej.after_values_change(weighting));
        }
        if weighting != Weighting::Mean
            && (self.gdal.remove_offsets() | self.georeference.as_mut().is_some_and(Georeference::remove_height_offset))
        {
            warnings.push(format!(
                "its values are stored less an offset, which does not hold under `{weighting}` and was left out; \
                 use `weighting=mean`, or apply the offset first"
            ));
        }
        if effect.changes_level() {
            warnings.extend(self.gdal.level_warning(weighting));
        }
        warnings
    }
}
