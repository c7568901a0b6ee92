\name{velab_wait}
\alias{velab_wait}
\alias{velab_cancel}
\title{Wait for a run, or cancel it}
\description{
\code{velab_wait} waits for a run to succeed, and raises its warnings. It raises an error if the run
failed or was cancelled. If you interrupt the wait, the run continues on the service, and a message
gives its id.

\code{velab_cancel} stops a run. A run that has already ended is not changed.
}
\usage{
velab_wait(run, progress = interactive())

velab_cancel(run)
}
\arguments{
\item{run}{What \code{\link{velab_run}} returned, or a run's id.}
\item{progress}{Whether to show a progress bar.}
}
\value{The run, brought up to date.}
\examples{
# This runs only if VELAB_SERVER names a service.
if (nzchar(Sys.getenv("VELAB_SERVER"))) {
  spec <- list(kind = "sweep", model = "tnd", grid = list(rr_care = c(0.5, 0.75, 1)))
  run <- velab_run(spec, wait = FALSE)
  velab_wait(run$id)
}
}
