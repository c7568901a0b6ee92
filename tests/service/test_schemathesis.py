"""Generated requests get no 500, and no reply outside the OpenAPI document."""

import os
import subprocess
import sys
from pathlib import Path

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance"
)


def test_generated_requests_get_documented_replies(fresh):
    # Small limits keep the accepted runs small; one process works through them.
    fresh.start_api(max_scenarios=1000, max_simulated_studies=10**5, lease_seconds=15)
    (fresh.folder / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{fresh.url}/openapi.json"),
        *("--checks", CHECKS, "--phases", "examples,fuzzing", "--seed", "1", "--no-color"),
        *("--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "15")),
        *("--suppress-health-check", "all", "--request-timeout", "120"),
    ]
    done = subprocess.run(command, cwd=fresh.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr[-2000:]
