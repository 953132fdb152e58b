//! Telling the pixels that no frame reached from data, when a mosaic is itself taken as a frame.

use crate::io::Header;

/// The card that gives the value of a mosaic's empty pixels. It is written only if no other pixel has that value.
pub const CARD: &str = "EMPTYVAL";

/// What a frame's header says of empty pixels.
#[derive(Clone, Copy, PartialEq)]
pub enum Marking {
    /// The frame is as it was observed.
    None,
    Marked(f64),
    /// The frame was resampled or co-added, by this program or another, and so may be 0 where it is empty.
    Doubtful,
}

/// Whether a header shows that its image was resampled, by this program, SWarp or drizzle.
pub fn is_resampled(header: &Header) -> bool {
    header.history().any(|line| line.starts_with("fluxwarp"))
        || header.text("SOFTNAME") == Some("SWarp")
        || header.number("NDRIZIM").is_some()
}

impl Marking {
    pub fn take_from(header: &mut Header) -> Self {
        let mark = header.number(CARD);
        header.remove(CARD);
        let is_combined = is_resampled(header) || header.number("NCOMBINE").is_some_and(|count| count > 1.0);
        mark.map_or(if is_combined { Self::Doubtful } else { Self::None }, Self::Marked)
    }
}
