//! Between the bytes of one uncompressed row and samples of whole bytes, in this machine's order.

use crate::io::SampleType;

pub const IS_BIG_ENDIAN: bool = cfg!(target_endian = "big");

/// Undoes the byte order and the predictor, for samples that fill their type. `step` samples make a pixel.
pub fn restore(row: &mut [u8], sample_len: usize, step: usize, predictor: usize, is_big_endian: bool) {
    if predictor == 3 {
        return restore_floats(row, sample_len, step);
    }
    macro_rules! as_integers {
        ($type:ty) => {{
            let samples = row.as_chunks_mut().0;
            if is_big_endian != IS_BIG_ENDIAN {
                samples.iter_mut().for_each(|bytes| *bytes = <$type>::from_ne_bytes(*bytes).swap_bytes().to_ne_bytes());
            }
            for place in if predictor == 2 { step..samples.len() } else { 0..0 } {
                let [before, change] = [samples[place - step], samples[place]].map(<$type>::from_ne_bytes);
                samples[place] = before.wrapping_add(change).to_ne_bytes();
            }
        }};
    }
    match sample_len {
        1 => as_integers!(u8),
        2 => as_integers!(u16),
        4 => as_integers!(u32),
        _ => as_integers!(u64),
    }
}

/// Applies predictor 2 to samples of one or two bytes: each becomes its difference from the one `step` before.
pub fn predict(row: &mut [u8], sample_len: usize, step: usize) {
    if sample_len == 1 {
        return (step..row.len()).rev().for_each(|place| row[place] = row[place].wrapping_sub(row[place - step]));
    }
    let samples = row.as_chunks_mut().0;
    for place in (step..samples.len()).rev() {
        let [before, own] = [samples[place - step], samples[place]].map(u16::from_ne_bytes);
        samples[place] = own.wrapping_sub(before).to_ne_bytes();
    }
}

/// Undoes predictor 3, which lists the highest byte of every float, then the next, and stores differences of bytes.
fn restore_floats(row: &mut [u8], sample_len: usize, step: usize) {
    restore(row, 1, step, 2, IS_BIG_ENDIAN);
    let count = row.len() / sample_len;
    for (rank, bytes) in row.to_vec().chunks(count).enumerate() {
        let first = if IS_BIG_ENDIAN { rank } else { sample_len - 1 - rank };
        row[first..].iter_mut().step_by(sample_len).zip(bytes).for_each(|(place, byte)| *place = *byte);
    }
}

/// Fills `row` from samples that do not fill their type. TIFF packs these highest bit first, in either byte order.
pub fn unpack(packed: &[u8], bits: usize, sample: SampleType, row: &mut [u8]) {
    let mut bytes = packed.iter();
    let mut pending = 0u64;
    let mut pending_bits = 0;
    for place in row.chunks_mut(sample.bytes()) {
        while pending_bits < bits {
            pending = pending << 8 | u64::from(bytes.next().copied().unwrap_or(0));
            pending_bits += 8;
        }
        let highest = pending << (64 - pending_bits);
        pending_bits -= bits;
        let value = if sample.kind() == 'i' { (highest as i64 >> (64 - bits)) as u64 } else { highest >> (64 - bits) };
        place.copy_from_slice(&value.to_le_bytes()[..sample.bytes()]);
        if IS_BIG_ENDIAN {
            place.reverse();
        }
    }
}
