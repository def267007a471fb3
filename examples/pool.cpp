/*
 * A pool of workers feeds an epoll loop through a bounded queue. Workers sleep while it is full, so
 * a busy loop slows them down. While the loop keeps finding results, nobody makes a system call.
 *
 *     c++ -std=c++20 -O2 pool.cpp $(pkg-config --cflags --libs lull) -o pool
 */
#include <lull/queue.hpp>

#include <atomic>
#include <err.h>
#include <iostream>
#include <sys/epoll.h>
#include <thread>
#include <vector>

struct result {
    long job;
    int steps;
};

static int steps_to_reach_one(long n)
{
    int steps = 0;

    for (; n != 1; steps++)
        n = n % 2 ? 3 * n + 1 : n / 2;
    return steps;
}

int main()
{
    lull::queue<long> jobs;
    lull::queue<result> results(64);
    std::vector<std::thread> workers(4);
    std::atomic<std::size_t> working = workers.size();

    for (std::thread &worker : workers) {
        worker = std::thread([&] {
            while (auto job = jobs.pop())
                results.push({*job, steps_to_reach_one(*job)});
            if (--working == 0)
                results.close();
        });
    }
    for (long job = 1; job <= 100000; job++)
        jobs.push(job);
    jobs.close();

    int epoll = epoll_create1(EPOLL_CLOEXEC);
    epoll_event event = {.events = EPOLLIN, .data = {.ptr = &results}};
    result longest = {};

    if (epoll_ctl(epoll, EPOLL_CTL_ADD, results.descriptor(), &event))
        err(1, "epoll");
    while (!results.finished()) {
        if (epoll_wait(epoll, &event, 1, -1) != 1 || event.data.ptr != &results)
            continue; /* a server's sockets go here */
        /* The descriptor stays readable until a pop finds nothing, so others can have a turn. */
        for (int batch = 0; batch < 256; batch++) {
            auto next = results.try_pop();

            if (!next)
                break;
            if (next->steps > longest.steps)
                longest = *next;
        }
    }
    for (std::thread &worker : workers)
        worker.join();
    std::cout << longest.job << " takes " << longest.steps << " steps\n";
    return longest.job == 77031 ? 0 : 1;
}
