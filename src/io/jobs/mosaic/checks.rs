//! Checking a FITS mosaic's options before any file is opened.

use super::{FitsMosaic, chips};
use crate::error::ensure;
use crate::io::{Format, OutputFiles};
use crate::{Combine, Result, Size, Transform, Wrap};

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
        let uses_variance = needs_variance || self.extensions || self.combine == Combine::Clip;
        let has_mask = self.mask_hdu.is_some() || self.mask_suffix.is_some();
        let rules = [
            (
                self.has_variance() && !uses_variance,
                "the frames' errors have no use without `variance_out`, `extensions`, `inverse_variance` or `combine=clip`",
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
            ((self.size.is_some() || self.wrap != Wrap::None) && self.to.is_none(), "`size` and `wrap` need `to`"),
        ];
        for (is_broken, rule) in rules {
            ensure!(!is_broken, InvalidInput, "{rule}");
        }
        Ok(())
    }
}
