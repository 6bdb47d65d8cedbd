//! The lamp, the lens and the colour filters.

use bayerd_simulator::{LightColour, Optics, Options, Rect, Scene, View};

use crate::rig::{Kac, Shot, assert_near, noiseless, wait_us};

/// The whole array for 9.98 ms, so that a frame's coordinates are addresses and its tile is RGGB.
fn camera(optics: Optics, view: View) -> Kac {
    let options = Options {
        optics,
        ..noiseless()
    };
    let kac = Kac::colour(options, Scene::built_in()).started();
    kac.0.set_view(view);
    kac.0.set_motion(false);
    kac.shot_with(&[
        (0x59, 0),
        (0x0F, 0),
        (0x10, 0xFF),
        (0x70, 0),
        (0x71, 0xE7),
        (0x16, 246),
    ]);
    kac
}

fn under(kac: &Kac, lamp: LightColour) -> Shot {
    kac.0.set_light_colour(lamp);
    kac.shot()
}

fn rgb(shot: &Shot, area: Rect) -> [f64; 3] {
    [0, 1, 3].map(|site| (shot.mean_in(area, site) - 32.0) / 4096.0)
}

/// Red and blue, relative to green.
fn tint([red, green, blue]: [f64; 3]) -> [f64; 2] {
    [red / green, blue / green]
}

const WHOLE: Rect = Rect::new(0, 0, 768, 488);
const MIDDLE: Rect = Rect::new(388, 226, 20, 20);

#[test]
fn mean_green_is_nominal_under_any_lamp_in_any_view() {
    for view in [View::Scene, View::White, View::Chart] {
        let kac = camera(Optics::Real, view);
        for kelvin in [2000.0, 6500.0, 15_000.0] {
            let shot = under(&kac, LightColour::kelvin(kelvin));
            assert_near(rgb(&shot, WHOLE)[1], 0.18, 0.002);
        }
    }
}

/// The expected values are Figure 5's curves, integrated by another program.
#[test]
fn white_follows_the_lamp_through_the_datasheets_filters() {
    let kac = camera(Optics::Real, View::White);
    for (kelvin, red, blue) in [
        (2800.0, 1.406, 0.525),
        (4000.0, 1.034, 0.728),
        (6500.0, 0.770, 1.002),
    ] {
        let seen = tint(rgb(&under(&kac, LightColour::kelvin(kelvin)), MIDDLE));
        assert_near(seen[0], red, 0.005);
        assert_near(seen[1], blue, 0.005);
    }
}

#[test]
fn ideal_optics_give_a_temperature_the_tint_between_the_named_lamps() {
    let kac = camera(Optics::Ideal, View::White);
    for (kelvin, red, blue) in [
        (3000.0, 1.5, 0.55),
        (4105.0, 1.225, 0.742),
        (10_000.0, 0.8, 1.35),
    ] {
        let seen = tint(rgb(&under(&kac, LightColour::kelvin(kelvin)), WHOLE));
        assert_near(seen[0], 0.8 * red, 0.003);
        assert_near(seen[1], 0.7 * blue, 0.003);
    }
}

/// Each patch of the chart, with the light grey one's reflectance taken as known.
fn patches(kac: &Kac, lamp: LightColour) -> Vec<(&'static str, [f64; 3])> {
    kac.0.set_view(View::White);
    let sheet = under(kac, lamp);
    kac.0.set_view(View::Chart);
    let (shot, chart) = (kac.shot(), kac.0.chart());
    let evened = |area| [0, 1, 2].map(|i| rgb(&shot, area)[i] / rgb(&sheet, area)[i]);
    let scale = f64::from(chart[19].reflectance[1]) / evened(chart[19].area)[1];
    let patches = chart.iter();
    patches
        .map(|patch| (patch.name, evened(patch.area).map(|value| value * scale)))
        .collect()
}

#[test]
fn overlapping_filters_make_the_chart_pale_and_leave_its_greys_grey() {
    let kac = camera(Optics::Real, View::Chart);
    let chroma = |[r, g, b]: [f64; 3]| (r - g).hypot(b - g);
    let (mut seen, mut published) = (0.0, 0.0);
    for ((name, colour), patch) in patches(&kac, LightColour::NEUTRAL)
        .into_iter()
        .zip(kac.0.chart())
    {
        let reflectance = patch.reflectance.map(f64::from);
        if patch.is_grey() {
            assert!(chroma(colour) < 0.06 * colour[1], "{name}: {colour:?}");
            assert_near(colour[1], reflectance[1], 0.03);
        }
        seen += chroma(colour);
        published += chroma(reflectance);
    }
    assert!(
        (0.5..0.8).contains(&(seen / published)),
        "{}",
        seen / published
    );
}

/// A tint would leave them as they are, once balanced.
#[test]
fn the_patches_change_with_the_lamp_as_spectra_do() {
    let kac = camera(Optics::Real, View::Chart);
    let [warm, cool] = [LightColour::WARM, LightColour::COOL].map(|lamp| patches(&kac, lamp));
    let [(name, warm), (_, cool)] = [warm[15], cool[15]];
    assert_eq!(name, "yellow");
    assert!(warm[2] > 1.5 * cool[2], "{warm:?} {cool:?}");
}

#[test]
fn the_corners_are_dark_and_short_of_red() {
    let shot = camera(Optics::Real, View::White).shot();
    let middle = rgb(&shot, MIDDLE);
    for (x, y) in [(0, 0), (758, 0), (0, 478), (758, 478)] {
        let corner = rgb(&shot, Rect::new(x, y, 10, 10));
        assert_near(corner[1] / middle[1], 0.73, 0.025);
        assert_near(tint(corner)[0] / tint(middle)[0], 0.92, 0.01);
    }
}

#[test]
fn shading_stays_with_the_array_under_windows_flips_and_sub_sampling() {
    let kac = camera(Optics::Real, View::White);
    let whole = kac.shot();
    // Columns 512 to 711 and rows 256 to 455, from their far ends, two of every four.
    let part = kac.shot_with(&[
        (0x08, 0xF8),
        (0x0F, 0),
        (0x10, 199),
        (0x11, 0x22),
        (0x70, 0),
        (0x71, 199),
        (0x72, 0x11),
        (0x16, 200),
        (0x14, 0x6A),
        (0x15, 0x02),
    ]);
    assert_eq!(
        (part.size(), part.frame.truth.origin),
        ((100, 100), (711, 455))
    );
    let ratio = part.frame.truth.exposure_us / whole.frame.truth.exposure_us;
    for (x, y) in (0..100).map(|x| (x, x * 37 % 100)) {
        let back = |index: u32| index / 2 * 4 + index % 2;
        let expected = (whole.at(711 - back(x), 455 - back(y)) - 32.0) * ratio;
        assert_near(part.at(x, y) - 32.0, expected, 1.0);
    }
}

#[test]
fn a_red_wall_leads_in_red_under_any_lamp() {
    let kac = camera(Optics::Real, View::Red);
    for lamp in [LightColour::WARM, LightColour::NEUTRAL, LightColour::COOL] {
        let [red, green, blue] = rgb(&under(&kac, lamp), WHOLE);
        assert!(red > 2.0 * green.max(blue), "{red} {green} {blue}");
    }
}

/// The energy of the differences between neighbours of one colour.
fn sharpness(shot: &Shot) -> f64 {
    let points = (0..488)
        .step_by(3)
        .flat_map(|y| (2..768).map(move |x| (x, y)));
    points
        .map(|(x, y)| (shot.at(x, y) - shot.at(x - 2, y)).powi(2))
        .sum()
}

#[test]
fn the_picture_is_sharpest_with_the_lens_at_the_subjects_distance() {
    let kac = camera(Optics::Real, View::Scene);
    let at_infinity = kac.shot();
    kac.0.set_subject_distance(4.0);
    let shots = [0.0, 3.0, 3.8, 4.0, 4.2, 10.0].map(|dioptres| {
        kac.0.set_focus(dioptres);
        wait_us(&kac.0, 200_000);
        kac.0.discard_frames();
        kac.shot()
    });
    let curve = shots.each_ref().map(sharpness);
    assert!(
        curve[..4].is_sorted_by(|a, b| a < b) && curve[3..].is_sorted_by(|a, b| a > b),
        "{curve:?}"
    );
    assert!(curve[0] < 0.1 * curve[3] && shots[3].bytes == at_infinity.bytes);
    assert_near(rgb(&shots[5], WHOLE)[1], rgb(&at_infinity, WHOLE)[1], 0.001);
}

#[test]
fn the_lens_covers_95_percent_of_a_move_in_30_ms() {
    let kac = camera(Optics::Real, View::Chart);
    let sharp = sharpness(&kac.shot());
    kac.0.set_focus(10.0);
    wait_us(&kac.0, 30_000);
    assert_near(kac.0.focus().into(), 9.5, 0.01);
    kac.0.discard_frames();
    kac.0.set_focus(0.0);
    let [first, second] = [(); 2].map(|()| sharpness(&kac.shot()));
    assert!(first < second && second < sharp, "{first} {second} {sharp}");
    assert_eq!(sharpness(&Shot::after(&kac.0, 3)), sharp);
}
