//! A request that failed, and why, as plain text.

use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{IntoResponse, Response};
use bayerd_client::{BusError, Error};

#[derive(Debug)]
pub struct Refusal(StatusCode, String);

pub type Result<T = Response> = std::result::Result<T, Refusal>;

impl Refusal {
    pub fn new(status: StatusCode, reason: impl ToString) -> Self {
        Self(status, reason.to_string())
    }

    pub fn bad_request(reason: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub fn forbidden(reason: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, reason)
    }

    pub fn unavailable(reason: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

impl<E: Into<Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        use BusError::{InvalidValue, NotSupported, UnknownControl};
        match error.into() {
            error @ Error::UnknownCamera { .. } => Self::new(StatusCode::NOT_FOUND, error),
            Error::Call(InvalidValue(why) | NotSupported(why) | UnknownControl(why)) => {
                Self::bad_request(why)
            }
            error => Self::unavailable(error),
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self(status, reason) = self;
        let challenge = (status == StatusCode::UNAUTHORIZED)
            .then_some([(WWW_AUTHENTICATE, r#"Basic realm="bayerd", charset="UTF-8""#)]);
        (status, challenge, reason + "\n").into_response()
    }
}
