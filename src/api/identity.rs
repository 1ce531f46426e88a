//! The identity of a program, which the processes of a cluster compare and a checkpoint records. File names are no
//! part of it.

use std::collections::BTreeSet;

use super::Program;
use crate::base::source::Sources;
use crate::check::search::Identity;
use crate::model::{Constant, ExprKind, Model};

/// The identity of a program by itself, with no settings.
pub(super) fn of_program(model: &Model, sources: &Sources) -> Identity {
    // The texts of flags are among the files, and what they say is compared under other names.
    let files = sources.files().iter().filter(|file| !file.is_flag);
    Identity {
        program: model.name.clone(),
        texts: files.map(|file| &file.text).chain(&model.defined_functions).cloned().collect(),
        constants: model.constants.clone(),
        settings: Vec::new(),
        comparison: None,
    }
}

/// Adds the constants that a `--within` predicate may use, directly or through other names, although the model does not.
pub(super) fn add_constants_of_bound(identity: &mut Identity, program: &Program, predicate: &str) {
    let listed: BTreeSet<_> = identity.constants.iter().map(|constant| constant.name.clone()).collect();
    let mut lowered = program.lowered.lock();
    for (name, _) in program.files.constants() {
        // A name that is written only once, in its declaration, is used by nothing.
        let texts = identity.texts.iter().map(String::as_str).chain([predicate]);
        if listed.contains(name) || texts.flat_map(|text| text.matches(name)).nth(1).is_none() {
            continue;
        }
        if let Ok(expr) = lowered.expression("--within", name, None)
            && let ExprKind::Literal(value) = &expr.kind
        {
            identity.constants.push(Constant {
                name: name.into(),
                ty: expr.ty.clone(),
                value: value.clone(),
            });
            continue;
        }
        // A constant of one instance has no name outside it, so what replaces it stands for its value.
        let is_listed = listed.iter().any(|full| full.rsplit('.').next() == Some(name));
        let replacement = program.request.defines.iter().rfind(|(defined, _)| defined == name);
        if !is_listed && let Some((_, text)) = replacement {
            identity.settings.push((format!("`-D {name}`"), text.clone()));
        }
    }
}
