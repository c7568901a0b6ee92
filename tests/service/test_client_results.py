"""The client's `Run` is read as the library's `Result` is."""

import io
import zipfile

import velab


def test_a_run_and_a_result_have_the_same_methods_and_answers(embedded, tmp_path):
    spec = velab.Sweep(model="tnd", grid={"rr_care": [0.5, 0.75, 1, 9]})
    run, result = embedded.client.run(spec), velab.run(spec)
    assert run.table() == result.table()
    assert run.to_pandas("summary").equals(result.to_pandas("summary"))
    assert run.to_polars().equals(result.to_polars())
    assert run._repr_html_().partition("</p>")[2] == result._repr_html_().partition("</p>")[2]
    served, local = run.report(), result.report()
    assert served.figures == local.figures
    assert served.figure(served.figures[0], "png") == local.figure(local.figures[0], "png")
    assert run.id in served.html and "<iframe" in served._repr_html_()
    served.save(tmp_path / "report.docx")
    assert (
        "word/document.xml"
        in zipfile.ZipFile(io.BytesIO((tmp_path / "report.docx").read_bytes())).namelist()
    )
