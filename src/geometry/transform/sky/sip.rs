//! SIP distortion: two polynomials that are added to a pixel's offset from the reference pixel.

use super::cards::{Cards, Parsed, remove};
use super::keywords;
use super::polynomial::{MAX_ORDER, Matrix, Polynomial, inverse};

/// The roots of the forward polynomials' keywords, and of their approximate inverses'.
pub const FORWARD: [&str; 2] = ["A", "B"];
const INVERSE: [&str; 2] = ["AP", "BP"];

pub fn read(cards: &Cards, roots: [&str; 2]) -> Parsed<Option<[Polynomial; 2]>> {
    let mut pair = [Polynomial::default(); 2];
    for (polynomial, root) in pair.iter_mut().zip(roots) {
        let Some(order) = cards.get_integer(&*format!("{root}_ORDER"))? else { return Ok(None) };
        let order = (order as usize).min(MAX_ORDER);
        for (i, j) in (0..=order).flat_map(|i| (0..=order - i).map(move |j| (i, j))) {
            polynomial.add_term([i, j], cards.get_real(&*format!("{root}_{i}_{j}"))?.unwrap_or(0.0));
        }
    }
    Ok(Some(pair))
}

/// Rewrites the cards for an image whose pixels were moved by `matrix`.
pub fn carry(cards: &mut Cards, matrix: Matrix) -> Parsed<()> {
    let pairs = [(FORWARD, read(cards, FORWARD)?), (INVERSE, read(cards, INVERSE)?)];
    remove(cards, keywords::is_sip)?;
    for (roots, pair) in pairs {
        let Some(pair) = pair else { continue };
        let in_new_pixels = pair.map(|polynomial| polynomial.after(inverse(matrix)));
        for (root, row) in roots.into_iter().zip(matrix) {
            let polynomial = Polynomial::mixed(&in_new_pixels, row);
            cards.set(&*format!("{root}_ORDER"), polynomial.order() as i64)?;
            for ([i, j], coefficient) in polynomial.terms() {
                cards.set(&*format!("{root}_{i}_{j}"), coefficient)?;
            }
        }
    }
    Ok(())
}

/// The cards of the same system with no SIP.
pub fn without(cards: &Cards) -> Parsed<Cards> {
    let mut plain = cards.clone();
    remove(&mut plain, keywords::is_sip)?;
    for keyword in ["CTYPE1", "CTYPE2"] {
        plain.set(keyword, cards.get_text(keyword)?.unwrap_or_default().trim_end_matches("-SIP"))?;
    }
    Ok(plain)
}
