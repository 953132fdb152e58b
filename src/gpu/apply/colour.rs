//! Which side of a warp is sRGB, and whether opacity is apart from the colours.

use super::binding::MOST_PLANES;
use super::format::{holds_integers, is_normalised};
use super::located::Located;
use crate::Result;
use crate::error::ensure;

/// What an application says of its frames' colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stated {
    pub has_alpha: bool,
    /// Both sides are sRGB, unless one says otherwise.
    pub are_srgb: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Colour {
    pub has_alpha: bool,
    pub is_source_srgb: bool,
    pub is_target_srgb: bool,
}

impl Colour {
    /// Each image comes with what was said of its being sRGB. A co-add's totals are no image, and hold linear light.
    pub fn of(
        stated: Stated,
        source: (&Located, Option<bool>),
        target: Option<(&Located, Option<bool>)>,
        planes: usize,
    ) -> Result<Self> {
        let says =
            |(image, said): (&Located, Option<bool>)| said.unwrap_or(stated.are_srgb || image.format.has_srgb_suffix());
        let is_any_srgb = says(source) || target.is_some_and(says);
        let is_srgb = |side: (&Located, Option<bool>)| {
            side.1.unwrap_or(says(side) || (is_any_srgb && is_normalised(side.0.format)))
        };
        let colour = Self {
            has_alpha: stated.has_alpha,
            is_source_srgb: is_srgb(source),
            is_target_srgb: target.is_some_and(is_srgb),
        };
        let (source, target) = (source.0, target.map(|(image, _)| image));
        if let Some(target) = target {
            ensure!(
                !(is_normalised(source.format) && holds_integers(target.format)),
                Unsupported,
                "{:?} holds fractions from 0 to 1, which {:?} would round away; use Uint on both sides or on neither",
                source.format,
                target.format
            );
        }
        if colour.is_plain() {
            return Ok(colour);
        }
        for format in [source].into_iter().chain(target).map(|image| image.format) {
            ensure!(
                !holds_integers(format),
                Unsupported,
                "alpha and sRGB need values from 0 to 1, but {format:?} holds whole numbers; use a Unorm or Float format"
            );
        }
        ensure!(
            planes <= MOST_PLANES,
            ShapeMismatch,
            "alpha and sRGB are for up to 4 channels, but there are {planes}"
        );
        ensure!(
            !colour.has_alpha || (planes >= 2 && source.channels == planes),
            ShapeMismatch,
            "`alpha` needs a channel of opacity after the colours on both sides, but the source has {} channel(s) and \
             the target {planes}",
            source.channels
        );
        Ok(colour)
    }

    pub fn is_plain(self) -> bool {
        !(self.has_alpha || self.is_source_srgb || self.is_target_srgb)
    }
}
