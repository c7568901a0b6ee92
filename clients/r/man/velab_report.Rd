\name{velab_report}
\alias{velab_report}
\title{Save the report of a run}
\description{Saves the report of a run that has succeeded, as a web page or a Word document.}
\usage{
velab_report(run, path)
}
\arguments{
\item{run}{What \code{\link{velab_run}} returned, or a run's id.}
\item{path}{The file to write. Its name ends in \file{.html}, or in \file{.docx} for Word. A file
of that name is replaced, but only when the new one is whole.}
}
\value{\code{path}, invisibly.}
\examples{
# This runs only if VELAB_SERVER names a service.
if (nzchar(Sys.getenv("VELAB_SERVER"))) {
  spec <- list(kind = "sweep", model = "tnd", grid = list(rr_care = c(0.5, 0.75, 1)))
  velab_report(velab_run(spec), tempfile(fileext = ".html"))
}
}
