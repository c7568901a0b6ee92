\name{velab_table}
\alias{velab_table}
\title{Get a table of a run}
\description{Fetches the whole of one table of a run that has succeeded.}
\usage{
velab_table(run, name = "results")
}
\arguments{
\item{run}{What \code{\link{velab_run}} returned, or a run's id.}
\item{name}{The table's name. Print the run to see its tables.}
}
\value{
A data frame. Each column has the type that the service states, even if it has no values, and text
is never converted. A value that could not be computed is \code{NA}, and the column \code{note} says
why. VE is a fraction, so 0.6 means 60\%.
}
\examples{
# This runs only if VELAB_SERVER names a service.
if (nzchar(Sys.getenv("VELAB_SERVER"))) {
  spec <- list(kind = "sweep", model = "tnd", grid = list(rr_care = c(0.5, 0.75, 1)))
  velab_table(velab_run(spec))[c("rr_care", "ve_tnd")]
}
}
