//! Naming the images of a FITS file that a job does not read: other chips, masks and errors.

use super::headers::{name, version};
use crate::io::keys::join_names;
use crate::io::{Header, ImageReader};

/// The names under which pipelines and Astropy store a chip's mask.
const MASKS: [&str; 6] = ["MASK", "DQ", "BPM", "FLAGS", "QUALITY", "BPMASK"];

pub fn is_mask(header: &Header) -> bool {
    name(header).is_some_and(|name| MASKS.contains(&&*name))
}

impl ImageReader {
    /// A sentence for the user on the other images of a FITS file, less those in the HDUs that are `used` too. If the
    /// user `has_chosen` the open HDU, it names only that chip's masks, which would change the values.
    #[doc(hidden)]
    pub fn unused_hdus_warning(&self, has_chosen: bool, used: &[usize]) -> Option<String> {
        let own = self.header()?;
        let is_own_mask = |header: &Header| {
            is_mask(header) && !is_mask(own) && version(header) == version(own) && header.size() == own.size()
        };
        let mut unused = self.image_hdus();
        unused.retain(|(hdu, header)| {
            let is_wanted = if has_chosen { is_own_mask(header) } else { !header.is_lookup_table() };
            is_wanted && Some(*hdu) != self.hdu() && !used.contains(hdu)
        });
        let title = |(hdu, header): &(usize, Header)| match name(header).filter(|name| !name.is_empty()) {
            None => hdu.to_string(),
            Some(name) => format!("{hdu} ({name})"),
        };
        let list = join_names(unused.iter().map(title).collect())?;
        let advice = match unused.iter().find(|(_, header)| is_own_mask(header)) {
            Some((hdu, _)) => format!("; to leave bad pixels out, give HDU {hdu} as the `mask`"),
            None => "; `hdu` chooses an image".into(),
        };
        Some(format!("what the file has in HDU {list} is neither used nor carried into a result{advice}"))
    }
}
