"""The figure for a journal, as files, with its caption apart."""

import io
import zipfile

from tsla_core.exports.bundle import Bundle
from tsla_core.figures import wording
from tsla_core.figures.legend import stability_note
from tsla_core.figures.options import FigureOptions
from tsla_core.figures.pages import Printout, print_out
from tsla_core.figures.printed import image, pdf
from tsla_core.progress import Progress, silent

CAPTION = "figure_caption.txt"


def figure_files(bundle: Bundle, options: FigureOptions, progress: Progress = silent) -> dict[str, bytes]:
    printout = print_out(bundle.result, bundle.view, options)
    return images(printout, options, progress) | {CAPTION: f"{caption(bundle, options, printout)}\n".encode()}


def images(printout: Printout, options: FigureOptions, progress: Progress = silent) -> dict[str, bytes]:
    """A PDF holds all pages. In the other formats each page is a file."""
    pages, kind, files = printout.pages, options.format, {}
    if kind == "pdf":
        return {"figure.pdf": pdf(pages, options.greyscale, progress)}
    for number, page in enumerate(pages):
        progress(number / len(pages), "Drawing the pages")
        name = f"figure-{number + 1:0{len(str(len(pages)))}}" if len(pages) > 1 else "figure"
        files[f"{name}.{kind}"] = image(page, kind, options.dpi, options.greyscale)
    return files


def download_name(printout: Printout, options: FigureOptions) -> str:
    return f"figure.{options.format if options.format == 'pdf' or len(printout.pages) == 1 else 'zip'}"


def download(printout: Printout, options: FigureOptions, progress: Progress = silent) -> bytes:
    """The one file, or an archive of several."""
    files = images(printout, options, progress)
    if len(files) == 1:
        return files.popitem()[1]
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def caption(bundle: Bundle, options: FigureOptions, printout: Printout) -> str:
    result, panels = bundle.result, printout.row_panels
    title = " ".join(options.title.split()) or f"Diagnoses and {result.outcome}"
    measure = wording.measure(result).lower()
    sentences = [title + "." * (title[-1] not in ".?!。"), wording.summary(result)]
    if options.content != "rows":
        sentences += [
            _panel(printout.map_panel),
            f"The hierarchy of codes, from broad branches at the top to single codes. Wider blocks have more "
            f"{wording.unit(result)}. Each factor is a shaded block, labelled with its {measure}; the palest "
            "branches are dropped.",
            f"Marked but not labelled for lack of room: {printout.n_unlabelled:,}."
            * bool(printout.n_unlabelled),
        ]
    if options.content != "map":
        sentences += [
            _panel("–".join(dict.fromkeys([panels[0], panels[-1]]))),
            f"The factors in their branches{', by chapter' * (len(panels) > 1)}. Squares give each factor's "
            f"{measure}, and lines its 95% confidence interval (CI).",
            stability_note(result) * ("stable" in options.columns),
            printout.left_out,
        ]
    sentences += [wording.setting_line(result), wording.interval_note(result), *wording.caveats(result)]
    return " ".join(filter(None, [*sentences, wording.MASKED * bundle.view.masked]))


def _panel(letters: str) -> str:
    return f"({letters})" * bool(letters)
