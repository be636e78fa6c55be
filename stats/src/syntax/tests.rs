use rand::prelude::*;

use super::*;

fn shown(source: &str) -> String {
    Expr::parse(source).map_or_else(|error| error.to_string(), |expr| expr.to_string())
}

#[test]
fn operators_bind_as_in_r() {
    for (source, same) in [
        ("-a^2", "-(a^2)"),
        ("a^b^c", "a^(b^c)"),
        ("a^-b*c", "(a^(-b))*c"),
        ("a-b-c", "(a-b)-c"),
        ("a*b:c", "a*(b:c)"),
        ("y~1+x||g", "y~((1+x)||g)"),
        ("2e-3**x − .5", "(0.002^x)-0.5"),
    ] {
        assert_eq!(Expr::parse(source).unwrap(), Expr::parse(same).unwrap(), "{source}");
    }
}

#[test]
fn names_may_be_in_any_script_or_between_backticks() {
    let expr = Expr::parse("log(`rt (ms)`) ~ दूरी + f(a.b, k = दूरी)").unwrap();
    assert_eq!(expr.names(), ["rt (ms)", "दूरी", "a.b"]);
}

#[test]
fn a_mistake_is_named_with_its_place() {
    assert_eq!(
        shown("y ~ (1 | g"),
        "at character 11 of the formula: it ends where a closing \")\" should come"
    );
    assert_eq!(
        shown("y ~ 2x"),
        "at character 6 of the formula: an operator should come before \"x\""
    );
    assert!(shown(&"(".repeat(100_000)).ends_with("nested more than 64 deep"));
    assert!(shown(&"a+".repeat(100_000)).ends_with("over 500 operators and arguments"));
}

#[test]
fn whatever_parses_reads_back_the_same_from_its_display() {
    let pieces = [
        "a", "é", "`b c`", "1", "2.5e-7", "f(", "(", ")", ")", ",", "k=", "+", "-", "*", "/", "^",
        ":", "|", "~", " ", "`", ".", "²",
    ];
    let (mut random, mut parsed) = (StdRng::seed_from_u64(1), 0);
    for _ in 0..100_000 {
        let count = random.random_range(1..9);
        let source: String = (0..count).map(|_| *pieces.choose(&mut random).unwrap()).collect();
        if let Ok(expr) = Expr::parse(&source) {
            assert_eq!(Expr::parse(&expr.to_string()), Ok(expr), "{source}");
            parsed += 1;
        }
    }
    assert!(parsed > 2000, "{parsed}");
}
