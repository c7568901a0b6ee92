\name{velab_run}
\alias{velab_run}
\alias{print.velab_run}
\alias{velab}
\title{Run an analysis on a velab service}
\description{
Uploads the data frames and files that a spec names, submits the spec, and waits for the results.
}
\usage{
velab_run(spec, wait = TRUE, progress = interactive(), idempotency_key = NULL)

\method{print}{velab_run}(x, ...)
}
\arguments{
\item{spec}{A list with names, which has the same fields as a velab spec file. Where the spec takes
a table, give a data frame, the path of a file, a dataset's id, or a list of \code{path} and the
options for reading it. A list or a vector that has names is sent as an object.}
\item{wait}{If \code{FALSE}, return as soon as the run is accepted. See \code{\link{velab_wait}}.}
\item{progress}{Whether to show a progress bar.}
\item{idempotency_key}{A text of your choice. The same spec and data with the same key give the
earlier run, and not a new one. Retries within one call are safe without it.}
\item{x}{A run.}
\item{...}{Not used.}
}
\value{
A list of class \code{velab_run}. It has the run's \code{id}, \code{kind}, \code{status} and
\code{spec}, the names and reading options of its \code{files}, the number of rows in each of its
\code{tables}, and a data frame of its \code{warnings}. There, the column \code{level} is
\code{"warning"} or \code{"note"}. The run holds no key, so it is safe to save.
}
\section{The server}{
The environment variable \env{VELAB_SERVER} is the address of the service. The default is port 8000
on this computer. \env{VELAB_API_KEY} is your key, if the service needs one. A request that meets an
outage or a rate limit is retried for \code{getOption("velab.retry_seconds", 60)} seconds.
}
\section{Data frames}{
Every column is uploaded, so leave out names and addresses first. Row names are not uploaded.

\code{NA} and empty text are missing, but the texts \code{"NA"} and \code{"None"} are values.
A factor's levels are shown in their order. The reference level is set by the spec's
\code{reference}, and not by the factor. A date-time is read in its own time zone, and a
\code{difftime} in days. A labelled column from \pkg{haven} is read as its labels, unless the option
\code{labelled} is \code{"codes"}. A list column, a matrix or a column of another class is left out,
with a warning.
}
\section{Errors and warnings}{
A refusal is an error of class \code{velab_error}, and its message lists every fault. It has the
HTTP \code{status}, the \code{field} at fault and the list of \code{faults}. The uploads of a refused
spec are deleted. Each warning has the class \code{velab_warning} and a \code{code}.
A note tells of something routine, such as a few missing values. It is a message of the class
\code{velab_note}, and also has a \code{code}.
}
\seealso{\code{\link{velab_table}}, \code{\link{velab_report}}}
\examples{
# This runs only if VELAB_SERVER names a service.
if (nzchar(Sys.getenv("VELAB_SERVER"))) {
  counts <- data.frame(
    case = c(TRUE, TRUE, FALSE, FALSE),
    vaccinated = c(TRUE, FALSE, TRUE, FALSE),
    people = c(30, 70, 150, 150)
  )
  run <- velab_run(list(
    kind = "estimate", design = "tnd", data = counts,
    outcome = "case", vaccination = "vaccinated", count = "people"
  ))
  print(run)
  velab_table(run)[c("ve", "ve_lower", "ve_upper")]
}
}
