//! Checking a FITS mosaic's options before any file is opened.

use super::bayer::Bayer;
use super::{FitsMosaic, chips};
use crate::error::ensure;
use crate::geometry::transform::sky::GridChoices;
use crate::io::{Format, OutputFiles};
use crate::{Background, Combine, Result, Size, Transform, Wrap};

impl FitsMosaic {
    /// Fails if an option is out of range or of no use, or if a name calls for a format that cannot be written. No
    /// file is opened. [`write`](Self::write) begins with this check.
    pub fn check(&self, files: &OutputFiles) -> Result<()> {
        let frames = chips::frame_files(self).len();
        ensure!(!self.inputs.is_empty(), InvalidInput, "a mosaic needs at least one frame");
        ensure!(frames > 0, InvalidInput, "a suffix makes every frame its own companion");
        if let Some(weights) = &self.frame_weights {
            let count = weights.len();
            ensure!(count == frames, InvalidInput, "there are {count} frame weights for {frames} frames");
            for weight in weights {
                let is_valid = (0.0..f64::INFINITY).contains(weight);
                ensure!(is_valid, InvalidInput, "a frame's weight is {weight}; it must be finite and not negative");
            }
        }
        for (names, given) in [
            (
                "`frame_weights` and `weight_keyword`",
                &[self.frame_weights.is_some(), self.weight_keyword.is_some()][..],
            ),
            ("`to`, `aligned` and `matrices`", &[self.to.is_some(), self.aligned, self.matrices.is_some()]),
            ("`sky_weights` and `inverse_variance`", &[self.sky_weights, self.inverse_variance]),
            (
                "`zero_point_keyword` and `scale_keyword`",
                &[self.zero_point_keyword.is_some(), self.scale_keyword.is_some()],
            ),
            ("`mask_hdu` and `mask_suffix`", &[self.mask_hdu.is_some(), self.mask_suffix.is_some()]),
            (
                "`pixel_weights_hdu` and `weight_suffix`",
                &[self.pixel_weights_hdu.is_some(), self.weight_suffix.is_some()],
            ),
            (
                "`variance_hdu`, `error_hdu` and `error_suffix`",
                &[self.variance_hdu.is_some(), self.error_hdu.is_some(), self.error_suffix.is_some()],
            ),
        ] {
            ensure!(given.iter().filter(|is_given| **is_given).count() <= 1, InvalidInput, "give only one of {names}");
        }
        self.check_combinations(files)?;
        let pixel = Size::new(1, 1);
        Transform::resize(pixel, self.size.unwrap_or(pixel))?;
        self.geometry_options().check()?;
        self.grid_choices().check()?;
        let stray = self.inputs.iter().find(|input| Bayer::parse(&input.to_string_lossy()).is_ok() && !input.exists());
        if let Some(pattern) = stray.filter(|_| self.bayer.is_some()).map(|input| input.display()) {
            return Err(crate::Error::InvalidInput(format!("{pattern} is taken for a frame; write `bayer={pattern}`")));
        }
        self.bayer.as_deref().map(Bayer::check).transpose()?;

        let is_packed = files.compress && files.image.extension().is_some_and(|own| own.eq_ignore_ascii_case("fz"));
        ensure!(
            !self.writes_extensions(files) || is_packed || Format::of(&files.image)? == Format::Fits,
            InvalidInput,
            "`extensions` needs `output` to be a .fits file, and `compress` a .fits or .tif file"
        );
        ensure!(!files.tiled || files.has_tiff(), InvalidInput, "`tiled` is for TIFF files");
        files.paths().filter(|path| !is_packed || *path != files.image).try_for_each(|path| Format::of(path).map(drop))
    }

    fn check_combinations(&self, files: &OutputFiles) -> Result<()> {
        let needs_variance = files.variance_out.is_some() || self.inverse_variance;
        let sums_variances = self.sums_variances();
        let uses_variance =
            needs_variance || sums_variances || self.extensions || self.sky_weights || self.combine == Combine::Clip;
        let chooses_grid = GridChoices { size: None, ..self.grid_choices() } != GridChoices::default();
        let has_mask = self.mask_hdu.is_some() || self.mask_suffix.is_some();
        let rules = [
            (
                self.has_variance() && !uses_variance,
                "the frames' errors have no use without `variance_out`, `extensions`, `sky_weights` or `combine=clip`",
            ),
            (
                self.flags_hdu.is_some() && files.flags_out.is_none() && !self.extensions,
                "`flags_hdu` has no use without `flags_out` or `extensions`; `mask_hdu` leaves pixels out",
            ),
            (
                needs_variance && !self.has_variance(),
                "`variance_out` and `inverse_variance` need `variance_hdu`, `error_hdu` or `error_suffix`",
            ),
            (files.flags_out.is_some() && self.flags_hdu.is_none(), "`flags_out` needs `flags_hdu`"),
            (self.bad_bits.is_some() && !has_mask, "`bad_bits` needs `mask_hdu` or `mask_suffix`"),
            (self.wrap != Wrap::None && self.to.is_none(), "`wrap` needs `to`"),
            (
                chooses_grid && (self.to.is_some() || !self.uses_wcs()),
                "`pixel_scale`, `center`, `angle`, `frame` and `projection` are for the automatic sky grid alone",
            ),
            (
                self.zoom.is_some() && self.uses_wcs(),
                "`zoom` needs `aligned` or `matrices`; on the sky, give `pixel_scale`",
            ),
            (self.zoom.is_some_and(|zoom| !(1e-6..=1e6).contains(&zoom)), "`zoom` must be from 1e-6 to 1e6"),
            (
                (self.backward || self.origin_center) && self.matrices.is_none(),
                "`backward` and `origin` need `matrices`",
            ),
            (self.zero_point.is_some() && self.zero_point_keyword.is_none(), "`zero_point` needs `zero_point_keyword`"),
            (
                self.zero_point.is_some_and(|own| !(-200.0..=200.0).contains(&own)),
                "`zero_point` must be from -200 to 200",
            ),
            (
                self.flat_fielded && !self.uses_wcs(),
                "`flat_fielded` needs world coordinates; without them, use `weighting=mean`",
            ),
            (
                self.flat_fielded && !self.options.weighting.conserves_flux(),
                "`flat_fielded` gives counts, so it needs `weighting=flux`",
            ),
            (self.sky_order > 1, "`sky_order` must be 0 or 1"),
            (
                self.sky_order > 0 && self.background != Background::Match,
                "`sky_order` has no use without `background=match`",
            ),
            (self.summable_variance && !self.extensions, "`summable_variance` needs `extensions`"),
            (
                sums_variances && !self.has_variance(),
                "`summable_variance` and apertures need `variance_hdu`, `error_hdu` or `error_suffix`",
            ),
            (self.crop && !self.apertures.is_empty(), "apertures cannot be placed on a grid that `crop` is yet to cut"),
        ];
        for (is_broken, rule) in rules {
            ensure!(!is_broken, InvalidInput, "{rule}");
        }
        Ok(())
    }
}
