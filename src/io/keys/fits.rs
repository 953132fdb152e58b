//! The cards of a FITS image, besides those of its world coordinates. They come from the FITS standard, the SBFITSEXT
//! and IRAF conventions, and the headers of Hubble, JWST, Spitzer, SDO, SOHO, Solar Orbiter and ground-based surveys.

use super::Bearing::{Depends, Incidental, Used};
use super::Rule::{Area, Axis, Binning, Level, Noise, PerCount, Position, Roll, Side, Span, Untouched, ZeroPoint};
use super::Vocabulary;

/// FITS has no closed list of keywords, so a card that is not here is taken to be harmless.
pub const CARDS: Vocabulary = Vocabulary {
    is_loose: false,
    rows: &[
        // IRAF's physical coordinates, which follow a warp as linear axes do.
        (Used, "LTV# LTM#_#"),
        // The pattern of a colour sensor, which draws a warning of its own.
        (Used, "BAYERPAT XBAYROFF YBAYROFF COLORTYP"),
        // An HDU's place in its file.
        (Incidental, "EXTNAME EXTVER EXTLEVEL INHERIT NEXTEND HDUNAME"),
        // What a mosaic says of its empty pixels, which a warp mixes with the others.
        (Incidental, "EMPTYVAL"),
        // What repeats the size or the world coordinates.
        (Incidental, "IMAGEW IMAGEH ORIENTAT S_REGION XCEN YCEN FOVX FOVY"),
        // Statistics of the values.
        (
            Incidental,
            "DATAMIN DATAMAX DATAMEAN DATAMEDN DATAMDN DATAAVG DATARMS DATASIG DATASKEW DATAKURT DATACENT DATAP# \
             DATAVALS TOTVALS MISSVALS NGOODPIX GPIXELS GOODMIN GOODMAX GOODMEAN SNRMIN SNRMAX SNRMEAN IRAF-MIN \
             IRAF-MAX CBLACK CWHITE SKYSIG SKYSIGMA",
        ),
        (
            Depends(Side),
            "XPIXSZ|YPIXSZ PIXSIZE1|PIXSIZE2 PIXSCAL1|PIXSCAL2 PXSCAL1|PXSCAL2 SECPIX1|SECPIX2 SCALE_A1|SCALE_A2 \
             XSCALE|YSCALE PIXSCALE SECPIX SCALE PIXSIZE PIX_SIZE PLATESC PLATESCL IMSCL_MP",
        ),
        (
            Depends(Binning),
            "XBINNING|YBINNING CCDXBIN|CCDYBIN CCDBIN1|CCDBIN2 BINAXIS1|BINAXIS2 NBIN1|NBIN2 BINX|BINY XBIN|YBIN \
             CCDSUM BINNING CHIP_SUM",
        ),
        (Depends(Span), "R_SUN SOLAR_R DIAM_SUN CROP_RAD IMG_R0 SEEING FWHM"),
        (Depends(Position(0.5)), "EUXCEN|EUYCEN SWXCEN|SWYCEN SUN_CX|SUN_CY IMG_X0|IMG_Y0 IMCRPIX1|IMCRPIX2"),
        (Depends(Position(-0.5)), "X0_MP|Y0_MP"),
        (Depends(Area), "PIXAR_SR PIXAR_A2 OMEGAPIX"),
        (
            Depends(Level),
            "SATURATE SATURATA SATURATB SATLEVEL SATURVAL SATUR_L DSATVAL MAXLIN NONLIN PEDESTAL BLKLEVEL SKYLEVEL \
             SKYVAL SKYBRITE MDRIZSKY",
        ),
        (Depends(PerCount), "GAIN GAINA GAINB EGAIN PHOTFLAM PHOTFNU FLXSCALE FLUXCONV"),
        (
            Depends(ZeroPoint),
            "MAGZP MAGZPT MAGZERO MAGZEROP MAGZRO PHOTZP ZEROPT ZEROPNT ZP ZPT ZPTMAG IMAGEZPT ABMAGZP PHOT_C",
        ),
        (Depends(Noise), "RDNOISE RDNOISEA RDNOISEB READNOIS READNOI READNSE"),
        (Depends(Axis), "DISPAXIS"),
        (Depends(Roll), "CROTA"),
        (Depends(Untouched), "DATASEC TRIMSEC BIASSEC CCDSEC DETSEC AMPSEC ROISEC"),
    ],
};
