# Both flows on a work pool. Install Tailwatch where the worker runs, then:
#
#   export DO_NOT_TRACK=1 TAILWATCH_CONFIG=/srv/tailwatch/tailwatch.toml
#   prefect worker start --pool tailwatch --type process --limit 2     # creates the pool
#   prefect deploy --all --prefect-file deployments/prefect.yaml
#
# On a work pool, the schedule below applies in place of cron and timezone in the settings, but
# `tailwatch check` reads those, so keep them the same.
#
# Limit the worker, and give the deployments and the pool no concurrency limit. Prefect counts those in its
# database, where a run that is killed can keep its slot for ever. Runs may safely overlap.

name: tailwatch

# The flows are imported from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  pool: &pool
    name: tailwatch
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        OMP_NUM_THREADS: "1"
        OPENBLAS_NUM_THREADS: "1"

deployments:
  - name: pool
    entrypoint: tailwatch.flows.pipeline.daily
    tags: [tailwatch]
    parameters:
      config: "{{ $TAILWATCH_CONFIG }}"
      wait_for_late: true
    schedules:
      - cron: "0 23 * * 1-5"
        timezone: UTC
    work_pool: *pool

  - name: pool
    entrypoint: tailwatch.flows.pipeline.backfill
    tags: [tailwatch]
    parameters:
      config: "{{ $TAILWATCH_CONFIG }}"
    work_pool: *pool
