//! Picks the files of a bundle, or the sheet of a workbook, that hold what is wanted.
//!
//! Hidden files and documentation never count. Of the rest, these are read:
//!
//! 1. The one that the user names, or the only one.
//! 2. All, if they are the numbered parts of one table.
//! 3. The only one whose name says that it holds what is wanted, with a note.
//!
//! Otherwise the user has to choose.

use std::cell::Cell;

use anyhow::{Result, bail, ensure};
use pramble_core::progress::Observer;
use pramble_core::text::quoted;

use crate::read::source::extension_of;

/// The most names that an error lists.
const MAX_LISTED_NAMES: usize = 10;

const DOCUMENT_NAMES: [&str; 7] =
    ["readme", "license", "licence", "copying", "citation", "changelog", "thumbs"];
const DOCUMENT_EXTENSIONS: [&str; 9] =
    ["md", "html", "htm", "pdf", "png", "jpg", "crc", "bib", "ini"];

/// The extensions of files that hold a whole graph, and are never a part of one.
const GRAPH_EXTENSIONS: [&str; 11] =
    ["gml", "graphml", "gexf", "mtx", "net", "paj", "dot", "gv", "graph", "sif", "cyjs"];

const VERTEX_WORDS: [&str; 5] = ["node", "nodes", "nodelist", "vertex", "vertices"];

/// What a file is read for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Edges,
    Vertices,
}

/// What decides among the members of the bundles behind one path.
pub(crate) struct Choice<'a> {
    pub wanted: Wanted,
    /// The member that the user named, until a bundle has used it.
    pub member: Cell<Option<&'a str>>,
    pub observer: &'a dyn Observer,
}

impl Choice<'_> {
    /// The positions among `names` of the files to read in the `bundle`, in the order of the names.
    pub(super) fn pick_files(&self, bundle: &str, names: &[String]) -> Result<Vec<usize>> {
        let mut members: Vec<_> = (0..names.len()).collect();
        members.sort_by_key(|&member| &names[member]);
        let given = self.member.take();
        let is_given = |member: &usize| given.is_some_and(|given| is_at(&names[*member], given));
        if let [only] = Vec::from_iter(members.iter().copied().filter(is_given))[..] {
            return Ok(vec![only]);
        }

        // Such a table keeps the files of its earlier versions beside those of the latest.
        ensure!(
            !names.iter().any(|name| name.split('/').any(is_table_log)),
            "{bundle} has a Delta or Hudi table, whose log says which files count; export it as Parquet"
        );
        members.retain(|&member| !names[member].split('/').any(is_hidden));
        members.retain(|&member| !is_document(&names[member]));
        ensure!(!members.is_empty(), "{bundle} has no file of data in it; name another");
        if let Some(given) = given {
            ensure!(
                members.iter().any(is_given),
                "{bundle} has no {}; set --member to one of {}",
                quoted(given),
                list(&members, names)
            );
            members.retain(is_given);
        }

        if members.len() > 1 && are_parts(members.iter().map(|&member| &*names[member])) {
            let count = members.len();
            self.observer
                .note(&format!("{bundle}: its {count} files are read as parts of one table"));
            if let Some(folder) = names[members[0]].rsplit('/').skip(1).find(|it| it.contains('='))
            {
                let folder = quoted(folder);
                self.observer
                    .note(&format!("{bundle}: folders such as {folder} are not read as columns"));
            }
            return Ok(members);
        }
        Ok(vec![self.pick_one(bundle, &members, names, "--member")?])
    }

    /// The position among `names` of the sheet to read in a `workbook`.
    pub fn pick_sheet(&self, workbook: &str, names: &[String], filled: &[usize]) -> Result<usize> {
        let Some(given) = self.member.take() else {
            ensure!(!filled.is_empty(), "{workbook} has no sheet with cells in it; name another");
            return self.pick_one(workbook, filled, names, "--sheet");
        };
        match names.iter().position(|name| name.to_lowercase() == given.to_lowercase()) {
            Some(sheet) => Ok(sheet),
            None => bail!(
                "{workbook} has no sheet {}; set --sheet to one of {}",
                quoted(given),
                list(filled, names)
            ),
        }
    }

    fn pick_one(
        &self,
        bundle: &str,
        members: &[usize],
        names: &[String],
        flag: &str,
    ) -> Result<usize> {
        if let [only] = members {
            return Ok(*only);
        }
        let remedy = match self.wanted {
            Wanted::Edges => format!("{flag} picks"),
            Wanted::Vertices => "give a file that has just".into(),
        };
        let has_vertices = members.iter().any(|&member| has_word(&names[member], &VERTEX_WORDS));
        let mut suited = members.iter().filter(|&&member| self.suits(&names[member], has_vertices));
        let listed = list(members, names);
        let (Some(&only), None) = (suited.next(), suited.next()) else {
            bail!("{bundle} has more than one table or graph; {remedy} one of {listed}");
        };
        let name = quoted(&names[only]);
        self.observer.note(&format!("{bundle}: only {name} is read; {remedy} one of {listed}"));
        Ok(only)
    }

    /// Whether the name of a member says that it holds what is wanted. Links may be of any kind,
    /// unless the bundle `has_vertices` beside them.
    fn suits(&self, path: &str, has_vertices: bool) -> bool {
        let name = file_name(path);
        match self.wanted {
            // KONECT calls its edges `out.NAME`.
            Wanted::Edges => {
                has_word(path, &["edge", "edges", "edgelist", "relationships"])
                    || (has_vertices && has_word(path, &["links"]))
                    || name.starts_with("out.")
                    || GRAPH_EXTENSIONS.contains(&&*extension_of(&name))
            }
            Wanted::Vertices => has_word(path, &VERTEX_WORDS),
        }
    }
}

fn has_word(path: &str, words: &[&str]) -> bool {
    file_name(path)
        .split(|character: char| !character.is_alphabetic())
        .any(|own| words.contains(&own))
}

/// Whether a folder is the log of a Delta or Hudi table.
pub(super) fn is_table_log(name: &str) -> bool {
    name == "_delta_log" || name == ".hoodie"
}

/// Whether a file or a folder is some program's own, such as `_SUCCESS` or `__MACOSX`.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_']) && name != "." && name != ".."
}

fn is_document(path: &str) -> bool {
    let name = file_name(path);
    DOCUMENT_NAMES.contains(&name.split('.').next().unwrap_or_default())
        || DOCUMENT_EXTENSIONS.contains(&&*extension_of(&name))
}

/// Whether `path` is, or lies in, the file or folder that the user calls `given`.
fn is_at(path: &str, given: &str) -> bool {
    format!("/{path}/").contains(&format!("/{}/", given.trim_matches('/')))
}

/// Whether all files are named as Spark's parts are, or differ only in their numbers. They must lie
/// in one folder, apart from folders such as `year=2024`.
fn are_parts<'a>(mut paths: impl Iterator<Item = &'a str>) -> bool {
    let pattern = |path: &str| {
        let name = file_name(path);
        let folders = path.rsplit('/').skip(1).filter(|folder| !folder.contains('='));
        let stem = if name.starts_with("part-") {
            format!("part.{}", extension_of(&name))
        } else {
            name.replace(|character: char| character.is_ascii_digit(), "")
        };
        (folders.collect::<Vec<_>>().join("/"), stem)
    };
    let first = pattern(paths.next().unwrap_or_default());
    !GRAPH_EXTENSIONS.contains(&&*extension_of(&first.1))
        && paths.all(|path| pattern(path) == first)
}

/// The last part of `path`, in lower case.
fn file_name(path: &str) -> String {
    path.rsplit('/').next().unwrap_or(path).to_lowercase()
}

fn list(members: &[usize], names: &[String]) -> String {
    let listed = members.iter().take(MAX_LISTED_NAMES).map(|&member| quoted(&names[member]));
    let more = if members.len() > MAX_LISTED_NAMES { " and more" } else { "" };
    format!("{}{more}", listed.collect::<Vec<_>>().join(", "))
}
