//! Faults that users of other camera stacks have reported.

use bayerd_imaging::{Demosaic, DevelopParams, Format, Mosaic, RawView, Rect, Tile};

use crate::frames::{Frame, develop, expose, format, noise};

#[test]
fn padding_does_not_shear_rows() {
    for name in ["grbg8", "rggb12", "bggr10p", "gbrg12p", "mono14p"] {
        let (raw, mut noise) = (format(name), noise(1));
        let frame = Frame::new(raw, 70, 9, |_, _| noise() & raw.max_code());
        let params = DevelopParams::new(raw);
        for &stream in &Format::ALL[..7] {
            let expected = develop(&frame.view(), &params, stream);
            for padding in [1, 2, 7, 32, 1000] {
                let padded = frame.clone().stored(padding, None);
                assert!(
                    develop(&padded.view(), &params, stream) == expected,
                    "{padded:?}"
                );
            }
        }
    }
}

/// The layouts are those of V4L2_PIX_FMT_SRGGB10P, 12P and 14P in the V4L2 specification.
#[test]
fn the_first_pixels_low_bits_are_the_lowest_in_their_byte() {
    let cases: [(&str, &[u8], [u16; 4]); 3] = [
        (
            "rggb10p",
            &[0x10, 0x20, 0x30, 0xff, 0b11_10_01_00],
            [0x040, 0x081, 0x0c2, 0x3ff],
        ),
        (
            "rggb12p",
            &[0xab, 0x12, 0x3c, 0x00, 0xff, 0xe1],
            [0xabc, 0x123, 0x001, 0xffe],
        ),
        (
            "rggb14p",
            // The low bits are 000001, 000110, 011011 and 110100.
            &[
                0x01,
                0x02,
                0x04,
                0x80,
                0b1000_0001,
                0b1011_0001,
                0b1101_0001,
            ],
            [0x0041, 0x0086, 0x011b, 0x2034],
        ),
    ];
    for (name, bytes, samples) in cases {
        // Rows that are too short for a vector, and rows of several.
        for groups in [1, 21] {
            let bytes = bytes.repeat(4 * groups);
            let view = RawView::unpadded(&bytes, format(name), 4 * groups as u32, 4).unwrap();
            for y in 0..4 {
                let mut row = vec![0; 4 * groups];
                view.read_row(0, y, &mut row).unwrap();
                assert_eq!(row, samples.repeat(groups), "{name}");
            }
        }
    }
}

const ORANGE: [u8; 3] = [220, 120, 30];

fn orange(tile: Tile, width: usize, height: usize) -> Frame {
    expose(format("rggb8").with_tile(tile), width, height, |_, _| {
        ORANGE.map(u16::from)
    })
}

#[track_caller]
fn assert_orange(view: &RawView<'_>) {
    for demosaic in [Demosaic::Fast, Demosaic::Best] {
        let params = DevelopParams {
            demosaic,
            ..DevelopParams::plain(view.format())
        };
        let rgb = develop(view, &params, Format::Rgb);
        assert!(rgb.chunks(3).all(|pixel| pixel == ORANGE), "{view:?}");
    }
}

#[test]
fn red_stays_red_in_every_crop() {
    for &tile in &Tile::ALL[..4] {
        for (x, y) in [(0, 0), (1, 0), (0, 1), (3, 5)] {
            let (mut mosaic, area) = (Mosaic::default(), Rect::new(x, y, 7, 6));
            let frame = orange(tile, 12, 12);
            mosaic.unpack(&frame.view(), area).unwrap();
            assert_orange(&mosaic.view());
        }
    }
}

#[test]
fn red_stays_red_in_a_frame_read_from_any_corner() {
    for &tile in &Tile::ALL[..4] {
        let frame = orange(tile, 8, 7);
        for (left, top) in [(7, 0), (0, 6), (7, 6), (7, 5)] {
            let flipped = frame.format.with_tile(tile.at(left as u32, top as u32));
            let flipped = Frame::new(flipped, 8, 6, |x, y| {
                frame.at(x.abs_diff(left), y.abs_diff(top))
            });
            assert_orange(&flipped.view());
        }
    }
}
