//! Enumerations that travel as names, and the name that was probably meant.

/// Declares an enumeration whose variants have one name in JSON, on the bus and on a command line.
#[macro_export]
macro_rules! named_enum {
    ($(#[$meta:meta])* $kind:ident, $noun:literal {
        $($(#[$variant_meta:meta])* $variant:ident = $name:literal,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $kind {
            $($(#[$variant_meta])* #[serde(rename = $name)] $variant,)+
        }

        impl $kind {
            /// Every variant, in the order declared.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $kind {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!(
                        "`{text:.40}` is not a {}; use one of {}",
                        $noun,
                        [$($name),+].join(", ")
                    )),
                }
            }
        }
    };
}

/// The one of `known` that was most likely meant, also where its family's prefix was left out.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LIKELY: f64 = 0.8;
    /// No name is as long, and comparing takes time.
    const LONGEST: usize = 100;
    let typed = typed[..typed.floor_char_boundary(LONGEST)].to_lowercase();
    let likeness = |name: &str| {
        let bare = name.rsplit('.').next().unwrap_or(name);
        strsim::jaro_winkler(&typed, name).max(strsim::jaro_winkler(&typed, bare) - 0.01)
    };
    known
        .into_iter()
        .map(|name| (likeness(name), name))
        .filter(|(likeness, _)| *likeness > LIKELY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
