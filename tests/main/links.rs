//! The links between the pages of the documentation.

use crate::support::{pages, project_path};

#[test]
fn every_link_leads_to_a_file() {
    for (path, text) in pages() {
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let target = project_path("").join(path.parent().unwrap()).join(link);
            assert!(link.contains("://") || target.exists(), "{}: {link}", path.display());
        }
    }
}
