// What the files of the C++ program share.
#ifndef CAPI_HEXL_CHECKS_HPP
#define CAPI_HEXL_CHECKS_HPP

#include <hexl/hexl.hpp>

#include <cstring>

#include "common.h"

template <class Exception, class Action> bool throws(const Action &action, const char *words = "") {
    try {
        action();
    } catch (const Exception &error) {
        return std::strstr(error.what(), words) != nullptr;
    }
    return false;
}

#define EXPECT_ERROR(expression, words)                                                            \
    EXPECT(throws<std::runtime_error>([&] { static_cast<void>(expression); }, words))

void check_classes();
void check_number_theory();

#endif
