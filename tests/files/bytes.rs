//! The smallest valid files of each format.

use std::io::Write;

/// One HDU of a FITS file. `axes` are in FITS's order, fastest first, and `cards` are `KEY=value` with `;` between.
pub fn hdu(is_primary: bool, bitpix: i32, axes: &[usize], cards: &str, data: &[u8]) -> Vec<u8> {
    let (first, last) =
        if is_primary { ("SIMPLE=T", "EXTEND=T") } else { ("XTENSION='IMAGE   '", "PCOUNT=0;GCOUNT=1") };
    let sides: String = axes.iter().zip(1..).map(|(side, axis)| format!("NAXIS{axis}={side};")).collect();
    let all = format!("{first};BITPIX={bitpix};NAXIS={};{sides}{last};{cards}", axes.len());
    let card = |(key, value): (&str, &str)| match value.starts_with('\'') {
        true => format!("{key:<8}= {value:<70}"),
        false => format!("{key:<8}= {value:>20}{:50}", ""),
    };
    let cards: String = all.split(';').filter_map(|text| text.split_once('=')).map(card).collect();
    let mut bytes = (cards + "END").into_bytes();
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

pub fn hdu_of_doubles(is_primary: bool, axes: &[usize], cards: &str, values: &[f64]) -> Vec<u8> {
    hdu(is_primary, -64, axes, cards, &values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>())
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Version 1.0 of NumPy's format.
pub fn npy(descr: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{:<117}\n", format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}"));
    [&b"\x93NUMPY\x01\x00"[..], &118u16.to_le_bytes(), header.as_bytes(), data].concat()
}

/// `rows` each begin with the number of their filter. They go into one uncompressed deflate block.
pub fn png([width, height]: [u32; 2], depth: u8, colour_type: u8, palette: &[u8], rows: &[u8]) -> Vec<u8> {
    let chunk = |name: &[u8], data: &[u8]| {
        let body = [name, data].concat();
        let step = |crc: u32, _| if crc & 1 == 1 { 0xedb8_8320 ^ (crc >> 1) } else { crc >> 1 };
        let crc = !body.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), step));
        [&(data.len() as u32).to_be_bytes()[..], &body, &crc.to_be_bytes()].concat()
    };
    let (low, high) = rows.iter().fold((1, 0), |(low, high), byte| {
        let low = (low + u32::from(*byte)) % 65521;
        (low, (high + low) % 65521)
    });
    let (length, adler) = (rows.len() as u16, (high << 16) | low);
    let zlib = [&[0x78, 0x01, 1][..], &length.to_le_bytes(), &(!length).to_le_bytes(), rows, &adler.to_be_bytes()];
    [
        b"\x89PNG\r\n\x1a\n".to_vec(),
        chunk(b"IHDR", &[&width.to_be_bytes()[..], &height.to_be_bytes(), &[depth, colour_type, 0, 0, 0]].concat()),
        if palette.is_empty() { Vec::new() } else { chunk(b"PLTE", palette) },
        chunk(b"IDAT", &zlib.concat()),
        chunk(b"IEND", &[]),
    ]
    .concat()
}

/// A big-endian TIFF of one strip of grey. `tags` have one SHORT each, and `nodata` is at most three characters.
pub fn tiff([width, height]: [u16; 2], bits: u16, tags: &[(u16, u16)], nodata: &str, strip: &[u8]) -> Vec<u8> {
    let required =
        [(256, width), (257, height), (258, bits), (262, 1), (273, 8), (278, height), (279, strip.len() as u16)];
    let entry = |tag: u16, kind: u16, count: usize, value: &[u8]| {
        let mut entry = [&tag.to_be_bytes()[..], &kind.to_be_bytes(), &(count as u32).to_be_bytes(), value].concat();
        entry.resize(12, 0);
        entry
    };
    let mut entries: Vec<_> =
        required.iter().chain(tags).map(|(tag, value)| entry(*tag, 3, 1, &value.to_be_bytes())).collect();
    entries.extend((!nodata.is_empty()).then(|| entry(42113, 2, nodata.len() + 1, nodata.as_bytes())));
    entries.sort();
    let padding = vec![0; strip.len() % 2];
    let directory = (8 + strip.len() + padding.len()) as u32;
    let count = (entries.len() as u16).to_be_bytes();
    [&b"MM\0*"[..], &directory.to_be_bytes(), strip, &padding, &count, &entries.concat(), &[0; 4]].concat()
}

/// A baseline JPEG of one grey block, whose only coefficient is a DC of 80 with a quantiser of 8.
pub fn flat_jpeg() -> Vec<u8> {
    let segment =
        |marker: u8, data: &[u8]| [&[0xff, marker][..], &(data.len() as u16 + 2).to_be_bytes(), data].concat();
    // Each Huffman table has one code, a single 0 bit: "7 bits follow" for DC, and "end of block" for AC.
    let table = |class: u8, symbol: u8| segment(0xc4, &[&[class << 4, 1][..], &[0; 15], &[symbol]].concat());
    [
        vec![0xff, 0xd8],
        segment(0xdb, &[&[0][..], &[8; 64]].concat()),
        segment(0xc0, &[8, 0, 8, 0, 8, 1, 1, 0x11, 0]),
        table(0, 7),
        table(1, 0),
        segment(0xda, &[1, 1, 0, 0, 63, 0]),
        vec![80, 0b0111_1111, 0xff, 0xd9],
    ]
    .concat()
}
