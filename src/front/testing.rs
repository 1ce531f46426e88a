//! Models from text, for unit tests.

use crate::front::lower::{Files, Lowered, Request, lower};
use crate::model::Model;

pub(crate) fn lowered(text: &str) -> Lowered {
    let lowered = Files::from_text("test.unity", text).and_then(|files| lower(&files, &Request::default()));
    lowered.unwrap_or_else(|rejected| panic!("{text}\n{:#?}", rejected.diagnostics))
}

pub(crate) fn model_of(text: &str) -> Model {
    lowered(text).model
}
