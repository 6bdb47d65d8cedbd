use bayerd_imaging::{DarkMeter, Rect};

use crate::frames::{Frame, format};

#[test]
fn the_dark_level_ignores_hot_pixels_and_follows_the_pictures_tile() {
    let frame = Frame::new(format("rggb12"), 64, 8, |x, y| match (x, y) {
        (10, 2) => 4095,
        _ => [100, 110, 120, 130][2 * (y % 2) + x % 2],
    });
    let (dark, picture) = (Rect::new(0, 0, 64, 4), Rect::new(1, 4, 60, 4));
    let levels = DarkMeter::default().measure(&frame.view(), &[dark], picture);
    assert_eq!(levels, Ok(Some([110.0, 100.0, 130.0, 120.0])));
}

#[test]
fn noise_that_is_clipped_at_0_does_not_lift_the_dark_level() {
    // From 15 below the level to 15 above.
    let frame = Frame::new(format("mono8"), 62, 8, |x, _| {
        (6 + x as u16 / 2).saturating_sub(15)
    });
    let (dark, picture) = (Rect::new(0, 0, 62, 4), Rect::new(0, 4, 62, 4));
    let levels = DarkMeter::default().measure(&frame.view(), &[dark], picture);
    assert_eq!(levels, Ok(Some([6.0; 4])));
}
