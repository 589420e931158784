# A Databricks asset bundle: one serverless job with a Python wheel task. See docs/deployment.md.
bundle:
  name: hyperacl
  databricks_cli_version: ">= 0.245.0"  # for dynamic_version

variables:
  input:
    description: Incidences or arcs, as a Unity Catalog table or a Volumes path.
  seeds:
    description: Seed sets, as a Unity Catalog table or a Volumes path.
  output:
    description: A folder in a Volume. It also holds the work files.
  output_table:
    description: The tables <output_table>_clusters and <output_table>_members are saved, as catalog.schema.name.

# The wheel must lie below a synced path, and `bundle validate` needs each of those to exist before anything is built.
sync:
  paths:
    - ..

artifacts:
  wheel:
    type: whl
    path: ..
    dynamic_version: true  # an environment keeps a wheel whose version it already has, and so would run the old code
    build: HYPERACL_SPARK=provided python3 -m pip wheel --no-deps --wheel-dir dist .

resources:
  jobs:
    hyperacl:
      name: hyperacl
      environments:
        - environment_key: default
          spec:
            environment_version: "2"
            dependencies:
              - ../dist/*.whl
      tasks:
        - task_key: run
          environment_key: default
          max_retries: 2  # a retry resumes
          python_wheel_task:
            package_name: hyperacl_spark
            entry_point: task
            parameters:
              - run
              - --input=${var.input}
              - --seeds=${var.seeds}
              - --output=${var.output}
              - --output-table=${var.output_table}
              - --overwrite

targets:
  default:
    default: true
