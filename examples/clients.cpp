/*
 * Logged-in clients, which expire.
 *
 *     c++ -std=c++20 -O2 clients.cpp $(pkg-config --cflags --libs lull) -o clients
 */
#include <lull/map.hpp>

#include <chrono>
#include <iostream>
#include <string>
#include <string_view>
#include <thread>

using namespace std::chrono_literals;
using time_point = std::chrono::steady_clock::time_point;

struct client {
    std::string name;
    time_point expires;
};

using client_map = lull::map<std::string, client>; /* by token */

static time_point now()
{
    return std::chrono::steady_clock::now();
}

static void serve(client_map &clients, std::string_view token)
{
    /* However long the reply blocks, this client stays readable, even if it is erased. */
    lull::handle<client> who = clients.find(token);

    if (!who || who->expires < now()) {
        std::cout << "please log in\n";
        return;
    }
    clients.update(token, [](client &copy) { copy.expires = now() + 30min; });
    std::cout << "hello, " << who->name << '\n';
}

int main()
{
    client_map clients;

    clients.insert_or_assign("3f9a", {"ada", now() + 30min});
    clients.insert_or_assign("c41e", {"brian", now() - 1s});

    std::thread sweeper([&] {
        clients.erase_if([](const std::string &, const client &c) { return c.expires < now(); });
    });

    serve(clients, "3f9a");
    serve(clients, "c41e");
    sweeper.join();
    return clients.size() == 1 ? 0 : 1;
}
