//! A file and everything that it imports, parsed.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Rejected;
use crate::base::limits;
use crate::base::source::{self, Diagnostic, FileId, Sources, Span};
use crate::base::suggest::Suggest;
use crate::syntax::cspec::tree::Specification;
use crate::syntax::{self, tree};

/// The syntax trees of a file and its imports. It is cheap to clone, and can be lowered any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Files {
    parsed: Arc<Parsed>,
    /// Constants that the text uses without declaring them, and that the command supplies.
    undeclared: Vec<tree::Constant>,
}

/// The part of [`Files`] that its clones share.
#[derive(Debug, Default)]
struct Parsed {
    sources: Sources,
    /// In the order of `sources`; the file that the user named comes first.
    trees: Vec<tree::File>,
    /// The specification, if the file is a `.cspec`. Its tree then has only the constants that can be given.
    specification: Option<Specification>,
    /// Whether the one tree is what a specification has been translated to.
    is_translated: bool,
    /// Warnings about text that can be read in two ways.
    warnings: Vec<Diagnostic>,
}

impl From<Parsed> for Files {
    fn from(parsed: Parsed) -> Files {
        Files { parsed: Arc::new(parsed), undeclared: Vec::new() }
    }
}

impl Files {
    pub fn read(path: &Path) -> Result<Files, Rejected> {
        let text = read_text(path).map_err(|why| Rejected::unreadable(path, why))?;
        Files::load(path, text)
    }

    /// Imports are looked for as if the text were in a file called `name`.
    pub fn from_text(name: &str, text: &str) -> Result<Files, Rejected> {
        let path = Path::new(name);
        let text = source::decode(text.as_bytes()).map_err(|why| Rejected::unreadable(path, why))?;
        Files::load(path, text)
    }

    /// The tree that a Condition Specification, the first of the `sources`, is translated to.
    pub fn of_tree(sources: Sources, tree: tree::File) -> Files {
        let warnings = syntax::ambiguities_in_expressions(&sources.files()[0].text, FileId(0));
        Parsed { sources, trees: vec![tree], specification: None, is_translated: true, warnings }.into()
    }

    fn load_specification(path: &Path, text: String) -> Result<Files, Rejected> {
        let mut sources = Sources::default();
        let id = sources.add(path.display().to_string(), text);
        let specification = match syntax::cspec::parse_file(&sources.file(id).text, id) {
            Ok(specification) => specification,
            Err(diagnostics) => return Err(Rejected { sources, diagnostics }),
        };
        let input = |name: &tree::Name| tree::Constant::plain(name.clone(), None, None);
        let constants = specification.constants.iter().cloned().chain(specification.inputs().map(input));
        let trees = vec![tree::File { constants: constants.collect(), ..tree::File::default() }];
        Ok(Parsed { sources, trees, specification: Some(specification), ..Parsed::default() }.into())
    }

    /// Parses `text` and then, breadth first, the files that it imports.
    fn load(path: &Path, text: String) -> Result<Files, Rejected> {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cspec")) {
            return Files::load_specification(path, text);
        }
        let mut parsed = Parsed::default();
        let mut diagnostics = Vec::new();
        let mut seen: FxHashSet<PathBuf> = path.canonicalize().into_iter().collect();
        let mut paths = vec![path.to_owned()];
        parsed.sources.add(path.display().to_string(), text);
        while let Some(importer) = paths.get(parsed.trees.len()).cloned() {
            let id = FileId(parsed.trees.len() as u32);
            let tree = syntax::parse_file(&parsed.sources.file(id).text, id).unwrap_or_else(|errors| {
                diagnostics.extend(errors);
                tree::File::default()
            });
            parsed.warnings.extend(syntax::ambiguities(&parsed.sources.file(id).text, id));
            for import in &tree.imports {
                let path = imported_path(&importer, &import.path);
                match read_import(&path, &mut seen) {
                    Ok(None) => {}
                    Ok(Some(text)) => {
                        parsed.sources.add(path.display().to_string(), text);
                        paths.push(path);
                    }
                    Err(problem) => diagnostics.push(cannot_import(import, &path, &problem)),
                }
            }
            parsed.trees.push(tree);
        }
        if diagnostics.is_empty() {
            Ok(parsed.into())
        } else {
            Err(Rejected { sources: parsed.sources, diagnostics })
        }
    }

    /// These files with a constant for each of the `defines` that is not declared as one, and that they or another
    /// of the `defines` mention. It stands where the name is first written.
    pub fn with_undeclared_constants(&self, defines: &[(String, String)]) -> Files {
        let declared = self.constants();
        let mut undeclared = Vec::new();
        for (name, _) in defines.iter().filter(|(name, _)| declared.iter().all(|(other, _)| other != name)) {
            let mention = |text: &str| syntax::tokens(text).find(|token| text[token.clone()] == *name);
            let in_files = self.sources().files().iter().zip(0..).find_map(|(file, id)| {
                let token = mention(&file.text)?;
                Some(Span { file: FileId(id), start: token.start as u32, end: token.end as u32 })
            });
            if in_files.is_some() || defines.iter().any(|(_, value)| mention(value).is_some()) {
                let name = tree::Name { text: name.clone(), span: in_files.unwrap_or_default() };
                undeclared.push(tree::Constant::plain(name, None, None));
            }
        }
        Files { parsed: Arc::clone(&self.parsed), undeclared }
    }

    pub fn undeclared_constants(&self) -> &[tree::Constant] {
        &self.undeclared
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.parsed.warnings
    }

    pub fn sources(&self) -> &Sources {
        &self.parsed.sources
    }

    pub fn specification(&self) -> Option<&Specification> {
        self.parsed.specification.as_ref()
    }

    pub fn is_translated(&self) -> bool {
        self.parsed.is_translated
    }

    pub fn trees(&self) -> &[tree::File] {
        &self.parsed.trees
    }

    /// The programs and specs of all the files.
    fn units(&self) -> impl Iterator<Item = &tree::Unit> {
        self.trees().iter().flat_map(|file| &file.units)
    }

    /// The names of the programs, those of the main file first.
    pub fn programs(&self) -> Vec<&str> {
        self.program_trees().map(|program| program.name.text.as_str()).collect()
    }

    /// The programs of all the files, those of the main file first.
    pub fn program_trees(&self) -> impl Iterator<Item = &tree::Program> {
        self.units().filter_map(|unit| match unit {
            tree::Unit::Program(program) => Some(program),
            tree::Unit::Spec(_) => None,
        })
    }

    /// The sections of every program and spec.
    pub fn sections(&self) -> impl Iterator<Item = &tree::Sections> {
        self.units().filter_map(|unit| match unit {
            tree::Unit::Program(program) => sections_of(program),
            tree::Unit::Spec(spec) => Some(&*spec.sections),
        })
    }

    /// Whether some constant of this name has parameters.
    pub fn is_function_constant(&self, name: &str) -> bool {
        self.written_constants().any(|constant| constant.name.text == name && !constant.parameters.is_empty())
    }

    fn written_constants(&self) -> impl Iterator<Item = &tree::Constant> {
        let file_wide = self.trees().iter().flat_map(|file| &file.constants);
        file_wide.chain(self.sections().flat_map(|sections| &sections.constants))
    }

    /// The constants of every file, program and spec, each once, and whether it has a default value.
    pub fn constants(&self) -> Vec<(&str, bool)> {
        let mut found = Vec::new();
        let mut positions = FxHashMap::default();
        for constant in self.written_constants() {
            let position = *positions.entry(&constant.name.text).or_insert(found.len());
            if position == found.len() {
                found.push((constant.name.text.as_str(), false));
            }
            found[position].1 |= constant.value.is_some();
        }
        found
    }
}

/// The sections of a program, unless it is only a composition of others.
pub(crate) fn sections_of(program: &tree::Program) -> Option<&tree::Sections> {
    match &program.body {
        tree::Body::Sections { sections, .. } => Some(sections),
        tree::Body::Composition(_) => None,
    }
}

/// The path of an import, relative to the importing file. The extension `.unity` may be left out.
fn imported_path(importer: &Path, written: &str) -> PathBuf {
    let directory = importer.parent().unwrap_or(Path::new(""));
    // A path from Windows works everywhere.
    let written = written.replace('\\', "/");
    let plain = directory.join(&written);
    let completed = directory.join(format!("{written}.unity"));
    if !plain.is_file() && completed.is_file() { completed } else { plain }
}

/// The text of a file, unless it has been seen already.
fn read_import(path: &Path, seen: &mut FxHashSet<PathBuf>) -> io::Result<Option<String>> {
    if !seen.insert(path.canonicalize()?) {
        return Ok(None);
    }
    // A pipe or a device might never end.
    if !path.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    read_text(path).map(Some)
}

fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limits::FILE_BYTES {
        let limit = limits::FILE_BYTES >> 20;
        return Err(io::Error::other(format!("it is past the limit of {limit} MiB on the size of a file")));
    }
    source::decode(&bytes).map_err(io::Error::other)
}

fn cannot_import(import: &tree::Import, path: &Path, problem: &io::Error) -> Diagnostic {
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let neighbours: Vec<_> = (directory.read_dir().into_iter().flatten().flatten())
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter_map(|name| name.strip_suffix(".unity").map(str::to_owned))
        .collect();
    let wanted = path.file_stem().unwrap_or_default().to_string_lossy();
    Diagnostic::error(format!("cannot import `{}`: {problem}", path.display()))
        .at(import.span)
        .suggest(&wanted, neighbours.iter().map(String::as_str))
}
