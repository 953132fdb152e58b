//! What the command notes in a weights file about the images that it is for.

use fluxwarp::io::{Header, ImageReader};
use fluxwarp::{Healpix, Warp, Weighting};
use serde_json::{Value, json};

use crate::world::healpix_of;
use crate::{Failure, Outcome};

/// The labels of weights that are for a photograph as it is stored, whatever its orientation tag says.
pub const STORED_ORDER: &str = r#"{"stored_order": true}"#;
/// The cards that, with its size, describe a HEALPix grid.
const HEALPIX_CARDS: [&str; 2] = ["ORDERING", "COORDSYS"];

/// The labels of weights whose source or target is a HEALPix grid.
pub fn of_healpix(grids: [Option<&Healpix>; 2]) -> Outcome<String> {
    let cards = |grid: &Healpix| -> Outcome<Value> {
        let header = Header::default().on_healpix(grid, Weighting::Mean)?;
        Ok(HEALPIX_CARDS.into_iter().filter_map(|card| Some((card, header.text(card)?))).collect())
    };
    let [source, target] = grids.map(|grid| grid.map(cards).transpose());
    Ok(json!({ "healpix": [source?, target?] }).to_string())
}

/// The HEALPix grids of stored weights: the source's and the target's.
pub fn healpix_grids(warp: &Warp) -> [Option<Healpix>; 2] {
    let is_ours = |text: &&str| text.starts_with(r#"{"healpix""#);
    let labels: Value = warp.labels().filter(is_ours).and_then(|text| text.parse().ok()).unwrap_or_default();
    [(0, warp.source_size()), (1, warp.target_size())].map(|(role, size)| {
        let mut header = Header::default();
        header.set_text("PIXTYPE", "HEALPIX").ok()?;
        header.set_number("NSIDE", (size.width / 12).isqrt() as f64).ok()?;
        for card in HEALPIX_CARDS {
            labels["healpix"][role][card].as_str().iter().try_for_each(|text| header.set_text(card, text)).ok()?;
        }
        header.healpix().ok()?.filter(|grid| grid.size() == size)
    })
}

/// Refuses a HEALPix map whose cells are not those that stored weights are for.
pub fn check_healpix(image: &ImageReader, expected: Option<&Healpix>) -> Outcome {
    match healpix_of(image)?.zip(expected) {
        Some((own, expected)) if !own.has_cells_of(expected) => Err(Failure::mismatch(
            "the map's ORDERING or COORDSYS is not the one that the stored weights are for".into(),
        )),
        _ => Ok(()),
    }
}
