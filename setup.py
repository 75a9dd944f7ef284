"""Maps the source folders into the single package `popc`; the metadata is in pyproject.toml."""

from setuptools import find_namespace_packages, setup

FOLDERS = {
    "popc": "app",
    "popc.compiler": "compiler",
    "popc.dynamics": "dynamics",
    "popc.grammar": "grammar",
    "popc.runtime": "runtime",
    "popc.specs": "specs",
}

setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(
            f"{package}.{inner}"
            for package, folder in FOLDERS.items()
            for inner in find_namespace_packages(folder, exclude=["*__pycache__*"])
        ),
    ],
    package_data={
        "": [
            "*.css",
            "*.csv",
            "*.h",
            "*.html",
            "*.j2",
            "*.js",
            "*.lark",
            "*.pop",
            "*.pxi",
            "py.typed",
        ]
    },
)
