"""``tfsp audit``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from tfsp_sklearn.cli import decoding, results
from tfsp_sklearn.cli.decoding import check as check
from tfsp_sklearn.evaluation.audit.controls import audit
from tfsp_sklearn.workflow.summaries import describe_trials, summarise

_EPILOG = """The controls see most in unfiltered trials that start a second before the cue.

examples:
  tfsp audit run1.edf run2.edf --events T1=left T2=right --tmin -1 --tmax 3 --cv runs
  tfsp audit --physionet 7 --tmin -1 --decoder ts-lr --report audit.html
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Test whether the eyes, muscles, the back of the head, the time before the cue or the\n"
        "trials' order give the class away, and whether the decoder's score needs them."
    )
    parser.epilog = _EPILOG
    decoding.add_arguments(parser, "--decoder", "--decoders")
    results.add_arguments(parser)


def run(options: Namespace) -> Iterator[object]:
    results.check_report(options)
    X, y, metadata = trials = decoding.load_trials(options)
    name, decoder = options.decoder, decoding.chosen_decoder(options, options.decoder)
    keywords = decoding.validation_keywords(options, metadata)
    findings = audit(decoder, X, y, cue=options.cue, **keywords)
    findings.attrs["decoder"] = decoding.title_of(options, name)
    if options.json:
        about = {"name": name, "repair": options.repair, "roc_auc": findings.attrs["roc_auc"]}
        rows, too_few = results.records(findings), findings.attrs["too_few"]
        yield results.as_json(
            options, trials, findings, decoder=about, results=rows, too_few=too_few
        )
    elif options.csv:
        yield results.as_csv(findings.reset_index()).rstrip("\n")
    else:
        yield summarise(findings, describe_trials(*trials, options.cv, findings.attrs["n_folds"]))
    if options.report:
        results.save_report(options, trials, {name: decoder}, findings=findings)
