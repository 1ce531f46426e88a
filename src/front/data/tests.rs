use std::sync::Arc;

use super::Data;
use crate::model::Type;

fn sequence(element: Type) -> Type {
    Type::Sequence(Arc::new(element), None)
}

/// The values of `A` and `service`, which are lists of reals, and of the integer `N`.
fn read(text: &str) -> Result<String, String> {
    let data = Data::parse(text, &["N", "A", "service", "JOBS", "MEAN_GAP"]).map_err(|no| no.message)?;
    let mut values = Vec::new();
    for (entry, name) in data.constants.iter().enumerate() {
        let ty = if name == "N" { Type::Integer } else { sequence(Type::Real) };
        values.push(format!("{name} = {}", ty.show(&data.value(text, entry, &ty).map_err(|no| no.message)?)));
    }
    values.sort();
    Ok(values.join("; "))
}

#[test]
fn every_way_of_saving_gives_the_same_values() {
    for text in [
        "A,service\n1,2.5\n3.125,4",
        "A\tservice\n1\t2.5\n3.125\t4\n",
        "A;service\n1;2,5\n3,125;4\n",
        "A|service\n1|2.5\n3.125|4\n",
        "sep=:\nA:service\n1:2.5\n3.125:4\n",
        "\"sep=;\"\nA;service\n1;2.5\n3.125;4\n",
        "\"A\",\"service\"\n\"1\",\"2,5\"\n\"3,125\",\"4\"\n",
        "\"A\", \"service\"\n1, \"2.5\"\n+3.125, 0.4e1\n",
        "Jobs,\nMonday; a, b\n\n,\n Service , a ,,\n2.5,1,,\n,,\n\n4,3.125\n,\n",
        "[export]\n# A,service\n1,2.5\n3.125,4\n",
        ",A,note,service\n0,1,\"two\nlines, \"\"quoted\"\"\",2.5\n1,3.125,5\" pipe,4\n",
        r#"{"a": [1, 3.125], "service": [2.5, "4"], "note": {}}"#,
        r#"[{"A": 1, "service": 2.5}, {"service": 4, "id": null, "A": 3.125}]"#,
    ] {
        assert_eq!(read(text).as_deref(), Ok("A = [1.0, 3.125]; service = [2.5, 4.0]"), "{text}");
    }
}

#[test]
fn the_type_says_what_a_lone_value_is() {
    for (text, values) in [
        ("N,A\n7,1\n", "A = [1.0]; N = 7"),
        ("N,A\n7,1\n,2\n7.0,−3\n", "A = [1.0, 2.0, -3.0]; N = 7"),
        ("Mean gap\n1,5\n∞\n", "MEAN_GAP = [1.5, infinity]"),
        ("A;N\n1,250;1\n2,500\n", "A = [1.25, 2.5]; N = 1"),
        ("N\n9007199254740993\n", "N = 9007199254740993"),
        (r#"[{"N": 7, "A": 1}, {"A": 2}]"#, "A = [1.0, 2.0]; N = 7"),
    ] {
        assert_eq!(read(text).as_deref(), Ok(values), "{text}");
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_place() {
    for (text, message) in [
        ("A,service\n1,2\n\n3,\n5,6", "row 4, column 2 (`service`): the cell is empty"),
        ("A,service\n1,2\n3\n", "row 3, column 2 (`service`): the cell is empty"),
        ("id,A\n1,2\n2,\n", "row 3, column 2 (`A`): the cell is empty"),
        ("A,service\n1,2,5\n", "row 2, column 3: this cell is beyond the last header"),
        ("A,service,\n1,2,5\n", "row 2, column 3: this cell is beyond the last header"),
        ("A,service\n\"1,234\",2\n", "row 2, column 1 (`A`): `1,234` could be 1234 or 1.234"),
        ("A;service\n950;1\n1,200;2\n", "row 3, column 1 (`A`): `1,200` could be 1200 or 1.200"),
        ("A;service\n1.200;2\n", "row 2, column 1 (`A`): `1.200` could be 1200 or 1.200"),
        ("A\tservice\n950\t1\n1.200\t2\n", "row 3, column 1 (`A`): `1.200` could be 1200 or 1.200"),
        ("N,A\n1.000,1\n", "row 2, column 1 (`N`): `1.000` could be 1000 or 1.000"),
        (
            "A;service\n1.200;2,5\n",
            "row 2, column 1 (`A`): `1.200` has a point, but row 2 has a decimal comma",
        ),
        ("A;x\n1.5\n2,5\n", "row 3, column 1 (`A`): `2,5` has a comma, but row 2 has a decimal point"),
        ("A\n1 234\n", "row 2, column 1 (`A`): `1 234` is not a plain number"),
        ("A\n1,234.5\n", "row 2, column 1 (`A`): `1,234.5` is not a plain number"),
        ("A\n9:30\n", "row 2, column 1 (`A`): `9:30` is not a plain number"),
        ("A\nNaN\n", "row 2, column 1 (`A`): `NaN` is not a plain number"),
        ("A\n1e999\n", "row 2, column 1 (`A`): `1e999` is too large for a real"),
        ("N\n1.5\n", "row 2, column 1 (`N`): `1.5` is not a whole number"),
        (
            "N\n9223372036854775808",
            "row 2, column 1 (`N`): `9223372036854775808` is too large to be read as an integer",
        ),
        ("n,A\n1,1\n2,2\n", "row 3, column 1 (`n`): `N` takes one value, but this is a second"),
        ("A,service,a\n1,2,3\n", "row 1, column 3: the constant `A` is named a second time"),
        (
            "A,note\n1,\"big\n2,x\n3,\"small\n",
            "row 2, column 2: the quote that opens this cell is not closed",
        ),
        ("A,note\n1,\"big\n2,x\n", "row 2, column 2: the quote that opens this cell is not closed"),
        ("id,A\n1,2\n2,3\nTotal,5\n", "row 4, column 1: this row looks like a summary of the others"),
        ("id,A\n1,2\nMax,2\n", "row 3, column 1: this row looks like a summary of the others"),
        (
            "id,A\na,2\nTotal (1 job),2\nMax,2\n",
            "row 3, column 1: this row looks like a summary of the others",
        ),
        ("A\n1\n\nA,service\n2,3\n", "row 2, column 1: these values are above the header, which is row 4"),
        ("A,service\n\n", "row 1, column 1: there are no values under this header"),
        ("1,2\n3,4\n", "no column of the data file is named after a constant"),
        (" \n", "the data file is empty"),
        (r#"{"A": [1], "A": [2]}"#, "the constant `A` is named a second time"),
        (r#"[{"A": 1}, {"B": 2}]"#, "in `A`: `A` is missing"),
        (r#"[{"A": 1, "A": 2}]"#, "in `A`: `A` is given twice"),
        ("// log\n{\"A\": [1]}", "this is not valid JSON: expected value"),
        (r#"{"A": [1,]}"#, "this is not valid JSON: trailing comma"),
    ] {
        assert_eq!(read(text), Err(message.into()), "{text}");
    }
}

#[test]
fn a_problem_points_at_its_cell() {
    for (text, wrong) in [
        ("x,A\n\"a,b\",oops\n", "oops"),
        ("{\"x\": [[1], {\"y\": \"]\"}],\n \"A\": [1 , 2, null]}", "null"),
        (r#"[{"A": 1}, {"x": 1, "A": true}]"#, "true"),
    ] {
        let problem = Data::parse(text, &["A"]).unwrap().value(text, 0, &sequence(Type::Real)).unwrap_err();
        assert_eq!(&text[problem.at], wrong);
    }
}

#[test]
fn no_damage_causes_a_panic() {
    let pieces = ["", "\"", ",", ";", "\n", "é", "[", "}", "A", "1.000", "\t"];
    for text in ["sep=;\nT é\nA;N\n\"1,5\";2\n3;\n", r#"[{"A": 1, "N": 2}, {"é": [], "A": 2}]"#] {
        assert!(read(text).is_ok());
        for (at, character) in text.char_indices() {
            for piece in pieces {
                let _ = read(&format!("{}{piece}{}", &text[..at], &text[at + character.len_utf8()..]));
                let _ = read(&format!("{}{piece}", &text[..at]));
            }
        }
    }
}
