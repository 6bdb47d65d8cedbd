//! Which of a bridge's formats can carry a sensor's pixels, and how they then lie in a buffer.

use std::fmt;

use bayerd_imaging::{Packing, RawFormat, RawView, Tile, WordLayout};

use super::Fourcc;

/// The frames that a sensor is about to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Request {
    /// The true tile. Frames carry it whatever the bridge calls them.
    pub tile: Tile,
    pub bits: u8,
    pub width: u32,
    pub height: u32,
    pub overrides: Overrides,
}

/// What only the user can know about a bridge.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Overrides {
    /// Use this format and no other, even one that does not claim to be raw, such as YUYV. If its
    /// pixel has another size than the sensor's, the width asked of the bridge makes up for it.
    pub fourcc: Option<Fourcc>,
    /// The unused bits below a sample in its 16-bit word.
    pub shift: u8,
    /// Whether a word's high byte comes first. By default, what the format says.
    pub big_endian: Option<bool>,
    /// Ask for rows that start this many bytes apart. The driver has the last word.
    pub stride: Option<u32>,
}

impl Request {
    /// A request with no overrides.
    pub fn new(tile: Tile, bits: u8, width: u32, height: u32) -> Self {
        Self {
            tile,
            bits,
            width,
            height,
            overrides: Overrides::default(),
        }
    }
}

/// One of the formats that a bridge offers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BridgeFormat {
    pub fourcc: Fourcc,
    /// The driver's words for it.
    pub description: String,
    /// Empty if the driver does not say.
    pub sizes: Vec<SizeRange>,
}

/// Frame sizes, as width and height. Both ends are equal for a single size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SizeRange {
    pub min: [u32; 2],
    pub max: [u32; 2],
}

impl fmt::Display for SizeRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.min[0], self.min[1])?;
        if self.min != self.max {
            write!(f, " to {}x{}", self.max[0], self.max[1])?;
        }
        Ok(())
    }
}

/// One way to send a sensor's samples through a bridge's format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Carrier {
    pub fourcc: Fourcc,
    /// What the bridge takes a row to be made of.
    pub container: RawFormat,
    /// What it is made of.
    pub samples: RawFormat,
    /// Set unless samples are bytes or packed.
    pub words: Option<WordLayout>,
}

impl Carrier {
    /// Those of `offered` that can carry the request, best first.
    pub fn candidates(offered: &[Fourcc], request: &Request) -> Vec<Self> {
        let allowed = |fourcc: &Fourcc| match request.overrides.fourcc {
            Some(chosen) => chosen == *fourcc,
            None => fourcc
                .raw_format()
                .is_some_and(|raw| raw.bits() >= request.bits),
        };
        let mut carriers: Vec<_> = (offered.iter().copied().filter(allowed))
            .filter_map(|fourcc| Self::new(fourcc, request))
            .collect();
        // Packed rows are the least to read, and capture memory may be uncached.
        carriers.sort_by_key(|Self { container, .. }| {
            let (other_tile, packing) = (container.tile() != request.tile, container.packing());
            (container.bits(), other_tile, packing != Packing::Mipi)
        });
        carriers
    }

    fn new(fourcc: Fourcc, request: &Request) -> Option<Self> {
        let Overrides {
            shift, big_endian, ..
        } = request.overrides;
        let container = fourcc.container()?;
        let samples = RawFormat::new(request.tile, request.bits, container.packing()).ok()?;
        let layout = WordLayout {
            shift,
            swap_bytes: big_endian.unwrap_or(fourcc.is_big_endian()),
        };
        let is_plain = layout == WordLayout::default();
        // A bridge that calls bytes YUYV pairs them up; one that says Y16 gives each a word.
        let has_raw_words = container.bits() > 8 && fourcc.raw_format().is_some();
        let words = match container.packing() {
            Packing::Mipi if is_plain && container.bits() == request.bits => None,
            Packing::Mipi => return None,
            _ if shift > 16 - request.bits => return None,
            _ if request.bits == 8 && is_plain && !has_raw_words => None,
            _ => Some(layout),
        };
        Some(Self {
            fourcc,
            container,
            samples,
            words,
        })
    }

    /// The width to ask of the bridge for rows of `width` samples.
    pub fn bridge_width(&self, width: u32) -> u32 {
        match self.container.packing() {
            Packing::Mipi => width,
            Packing::Unpacked => {
                let sample_bytes = if self.words.is_some() { 2 } else { 1 };
                (width * sample_bytes).div_ceil(self.container.row_bytes(1) as u32)
            }
        }
    }
}

/// What a bridge agreed to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Agreement {
    pub fourcc: Fourcc,
    /// The size in the bridge's own pixels, after its rounding.
    pub bridge_size: [u32; 2],
    /// Bytes from one row to the next.
    pub stride: usize,
    /// The format of each frame: the request's tile and depth, and the bridge's packing.
    pub format: RawFormat,
    /// The size of each frame, as requested.
    pub size: [u32; 2],
    pub(crate) words: Option<WordLayout>,
}

impl Agreement {
    pub(crate) fn view<'a>(&self, bytes: &'a [u8]) -> Result<RawView<'a>, bayerd_imaging::Error> {
        let [width, height] = self.size;
        match self.words {
            Some(words) => RawView::in_words(bytes, self.format, width, height, self.stride, words),
            None => RawView::new(bytes, self.format, width, height, self.stride),
        }
    }
}

impl fmt::Display for Agreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([width, height], [columns, rows]) = (self.size, self.bridge_size);
        write!(
            f,
            "{} {width}x{height} as {} {columns}x{rows}, stride {}",
            self.format, self.fourcc, self.stride
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn candidates(offered: &str, bits: u8, overrides: Overrides) -> Vec<Carrier> {
        let offered: Vec<Fourcc> = offered.split(' ').map(|c| c.parse().unwrap()).collect();
        let request = Request {
            overrides,
            ..Request::new(Tile::Grbg, bits, 750, 480)
        };
        Carrier::candidates(&offered, &request)
    }

    fn names(carriers: &[Carrier]) -> String {
        let names: Vec<_> = carriers.iter().map(|c| c.fourcc.to_string()).collect();
        names.join(" ")
    }

    #[test]
    fn the_right_depth_comes_before_the_right_tile() {
        let offered = "YUYV GREY Y16 GR16 pgCC RG10 BA10 pgAA";
        let carriers = candidates(offered, 10, Overrides::default());
        assert_eq!(names(&carriers), "pgAA BA10 RG10 GR16 Y16");
        assert!(carriers.iter().all(|c| c.samples.tile() == Tile::Grbg));
    }

    #[test]
    fn a_webcam_has_nothing_to_offer_unless_the_user_says_so() {
        assert_eq!(candidates("YUYV MJPG", 8, Overrides::default()), []);
    }

    #[test]
    fn the_width_makes_up_for_a_pixel_of_another_size() {
        for (code, bits, width) in [
            ("YUYV", 8, 375),
            ("YUYV", 12, 750),
            ("GREY", 12, 1500),
            ("GREY", 8, 750),
            ("Y16", 8, 750),
        ] {
            let overrides = Overrides {
                fourcc: code.parse().ok(),
                ..Overrides::default()
            };
            let carriers = candidates("GREY YUYV Y16", bits, overrides);
            assert_eq!(names(&carriers), code);
            assert_eq!(
                carriers[0].bridge_width(750),
                width,
                "{bits} bits as {code}"
            );
        }
    }

    #[test]
    fn a_shift_needs_words_with_room_for_it() {
        let shifted = |shift| Overrides {
            shift,
            ..Overrides::default()
        };
        assert_eq!(names(&candidates("pgCC Y16", 12, shifted(4))), "Y16");
        assert_eq!(candidates("pgCC Y16", 12, shifted(5)), []);
    }
}
