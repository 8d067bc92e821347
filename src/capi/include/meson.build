# The compiler finds this copy first, so it must be up to date before the sources are compiled.
capi_sources += fs.copyfile('hexlufunc.h', install: true, install_dir: include_dir)

# HEXL's headers for each topic are generated. Each includes the part of ours that has its names.
topic = files('topic.hpp.in')
topic_1_0_0 = files('topic_1_0_0.hpp.in')
subdir('hexl')
subdir('intel-hexl')
