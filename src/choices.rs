//! The choices that the command and Python know by name.

/// Declares an enum whose variants print and parse as the names that the command and Python use.
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident, $noun:literal { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl $name {
            /// Every variant.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The lower-case name, which `parse` reads back.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                $crate::choices::by_name(Self::ALL, |known| known.name(), text, $noun)
            }
        }
    };
}
pub(crate) use named_enum;

/// The one of `all` that has this name, in any case. `noun` says what they are, for the error that lists them.
pub fn by_name<T: Copy>(all: &[T], name: fn(&T) -> &str, wanted: &str, noun: &str) -> crate::Result<T> {
    let names = || all.iter().map(name).collect::<Vec<_>>().join(", ");
    let found = all.iter().find(|own| name(own).eq_ignore_ascii_case(wanted.trim()));
    found.copied().ok_or_else(|| crate::Error::InvalidInput(format!("unknown {noun} '{wanted}'; use {}", names())))
}

named_enum! {
    /// What a warp keeps: the sum of the pixels, or their level.
    Weighting, "weighting" {
        /// Overlap divided by the source pixel's area. Keeps the sum; for counts.
        #[default]
        Flux = "flux",
        /// Each of a source pixel's two triangles carries half its value. Keeps the sum.
        Hemipixel = "hemipixel",
        /// Overlap divided by the target pixel's area. Keeps the level, and fades where coverage falls.
        Value = "value",
        /// `Value` divided by the coverage. Keeps the level up to the rim; for surface brightness.
        Mean = "mean",
    }
}

impl Weighting {
    /// Whether this weighting keeps the sum of the image.
    pub fn conserves_flux(self) -> bool {
        matches!(self, Self::Flux | Self::Hemipixel)
    }

    /// The weighting of sums that are to be added up before a mean divides them by their coverage.
    pub(crate) fn undivided(self) -> Self {
        if self == Self::Mean { Self::Value } else { self }
    }

    /// The value of a pixel that nothing reaches, unless the caller gives a fill value.
    #[inline(always)]
    pub(crate) fn empty_value(self) -> f64 {
        if self == Self::Mean { f64::NAN } else { 0.0 }
    }
}

named_enum! {
    /// What computes the overlaps.
    Backend, "backend" {
        /// The CPU, unless `Options::gpu` names a hardware GPU. If that GPU fails, the CPU does the work again.
        #[default]
        Auto = "auto",
        /// SIMD on all threads of the current rayon pool.
        Cpu = "cpu",
        /// A compute shader; a software adapter counts. Fails rather than fall back.
        Gpu = "gpu",
        /// The published algorithm, unoptimised, for checking the others.
        Reference = "reference",
    }
}

named_enum! {
    /// How the `cpu` backend found the weights. It takes the fastest method that the geometry allows, and those that
    /// map pixels agree to rounding.
    Method, "method" {
        /// Each axis was rebinned alone: for a resize, shift or flip, on even or uneven grids, with or without drops.
        Separable = "separable",
        /// Each target pixel gathered its window of the source: for most other affine maps of whole pixels on even grids.
        Affine = "affine",
        /// The overlaps of mapped pixels were measured several pixels at a time.
        #[default]
        Simd = "simd",
        /// Most pixels were too large or irregular for SIMD, and were measured one by one, which is many times slower.
        Scalar = "scalar",
        /// The true outlines of two grids' cells were measured against each other: on the sphere, or for zones on a
        /// plain image in its plane. Unlike the other methods, this one uses no mapped pixels.
        Cells = "cells",
    }
}

named_enum! {
    /// A floating-point width.
    Precision, "precision" {
        /// `f32`.
        F32 = "f32",
        /// `f64`.
        #[default]
        F64 = "f64",
    }
}

named_enum! {
    /// How light lies within a source pixel. Under every profile, all of a pixel's flux lands within its own outline.
    Profile, "profile" {
        /// Evenly, as in the paper.
        #[default]
        Flat = "flat",
        /// As a quadratic that is fitted to its neighbours. The result is sharper and still linear in the image, but
        /// rings beside hard edges.
        Smooth = "smooth",
        /// As `Smooth`, but flattened wherever it would dip below 0. That is not linear in the image.
        Positive = "positive",
    }
}
