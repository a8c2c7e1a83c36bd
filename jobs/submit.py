"""The entry for `spark-submit jobs/submit.py JOB ...`. `--help` lists the jobs."""

from qpd_jobs.commands import main

if __name__ == "__main__":
    main()
