//! The C API. `include/fluxwarp.h` is generated from these files, comments included.

#![allow(clippy::missing_safety_doc, reason = "the comments are the header's, where C's usual rules for pointers hold")]

pub mod geometry;
pub mod image;
pub mod options;
pub mod status;
pub mod warp;

/// The library's version, such as "0.3.0".
#[unsafe(no_mangle)]
pub extern "C" fn fluxwarp_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    #[test]
    fn the_header_is_up_to_date() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
        let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
        let bindings = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs")).generate();
        let (path, mut generated) = (folder.join("include/fluxwarp.h"), Vec::new());
        bindings.unwrap().write(&mut generated);
        if std::env::var_os("FLUXWARP_WRITE_HEADER").is_some() {
            std::fs::write(&path, &generated).unwrap();
        }
        assert!(std::fs::read(&path).unwrap() == generated, "run this test with FLUXWARP_WRITE_HEADER=1");
    }
}
