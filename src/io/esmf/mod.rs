//! The weight files of ESMF, which xESMF and NCO apply: netCDF, with the matrix as triplets that count from 1.

mod reading;
mod writing;

/// The global attribute that names our weighting. ESMF has no word for one that keeps sums.
const WEIGHTING: &str = "fluxwarp_weighting";
/// The endings of the names that belong to the source and to the target.
const SUFFIXES: [&str; 2] = ["a", "b"];
/// The same for the names that ESMF took over from SCRIP.
const PREFIXES: [&str; 2] = ["src", "dst"];
