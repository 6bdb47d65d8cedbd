//! What lies between a scene and the photodiodes: the lamp's spectrum, the lens and the filters.

mod colour;
mod focus;
mod plate;
mod shading;
mod spectra;

pub(crate) use focus::Focus;
pub(crate) use plate::Plate;

/// Whether a simulated camera has a real one's flaws.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Optics {
    /// Overlapping colour filters, a lens with dark and tinted corners, and the noise, fixed
    /// patterns and dark current of the chip's datasheet.
    #[default]
    Real,
    /// Filters that are sRGB's primaries, even light, and the same slight noise on every chip.
    Ideal,
}
